#include "life.h"

#include <algorithm>

namespace kosumi {
namespace {

// A connected set of points that are not the player's stones.
struct Region {
  int points = 0;
  std::vector<int> walls;  // the chains around it
  std::vector<int> vital;  // those of them that touch every one of its empty points
};

std::vector<Region> regions_of(const Board& board, Colour colour) {
  std::vector<Region> regions;
  bool seen[kPoints] = {};
  board.each_point([&](int start) {
    if (seen[start] || board.at(start) == colour) return;
    Region& region = regions.emplace_back();
    int members[kMaxArea], empty = 0, touched[kPoints] = {};
    seen[members[region.points++] = start] = true;
    for (int i = 0; i < region.points; ++i) {
      int beside[4], count = 0;
      for (int d : kSides) {
        const int p = members[i] + d, head = board.head(p);
        if (board.at(p) != colour && board.at(p) != kEdge && !seen[p]) seen[members[region.points++] = p] = true;
        if (board.at(p) != colour || std::count(beside, beside + count, head)) continue;
        beside[count++] = head;
        touched[head] += board.at(members[i]) == kEmpty;
        if (!std::count(region.walls.begin(), region.walls.end(), head)) region.walls.push_back(head);
      }
      empty += board.at(members[i]) == kEmpty;
    }
    for (int head : region.walls)
      if (touched[head] == empty) region.vital.push_back(head);
  });
  return regions;
}

}  // namespace

int secured_area(const Board& board, Colour colour) {
  std::vector<Region> regions = regions_of(board, colour);
  for (;;) {
    int eyes[kPoints] = {}, area = 0;
    for (const Region& region : regions)
      for (int head : region.vital) ++eyes[head];
    const auto weak = [&](const Region& region) {
      return std::any_of(region.walls.begin(), region.walls.end(), [&](int head) { return eyes[head] < 2; });
    };
    if (const auto end = std::remove_if(regions.begin(), regions.end(), weak); end != regions.end()) {
      regions.erase(end, regions.end());
      continue;
    }
    for (const Region& region : regions) area += region.vital.empty() ? 0 : region.points;
    board.each_point([&](int p) { area += board.at(p) == colour && eyes[board.head(p)] >= 2; });
    return area;
  }
}

}  // namespace kosumi
