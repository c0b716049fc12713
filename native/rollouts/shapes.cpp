#include "shapes.h"

#include "../rules/random.h"

namespace kosumi {
namespace {

template <class T>
int neighbours_in(const T* shape, int n, int p, const int (&offsets)[4]) {
  int count = 0;
  for (int d : offsets) count += std::find(shape, shape + n, p + d) != shape + n;
  return count;
}

}  // namespace

const std::array<std::array<int, kDiamondPoints>, 8> kTurnedSlot = [] {
  std::array<std::array<int, kDiamondPoints>, 8> table{};
  constexpr int kCentre = point_at(2, 2);  // of a 5x5 board
  for (int symmetry = 0; symmetry < 8; ++symmetry)
    for (int i = 0; i < kDiamondPoints; ++i) {
      const int p = kCentre + kDiamond[i];
      const int image = transform(row_of(p) * 5 + column_of(p), 5, symmetry);
      const int offset = point_at(image / 5, image % 5) - kCentre;
      table[symmetry][i] = static_cast<int>(std::find(kDiamond, kDiamond + kDiamondPoints, offset) - kDiamond);
    }
  return table;
}();

uint64_t turn_square(uint64_t square, int symmetry) {
  uint64_t turned = 0;
  for (int i = 0; i < 4; ++i) {
    turned |= (square >> 3 * i & 7) << 3 * kTurnedSlot[symmetry][i];
    turned |= (square >> (12 + 2 * i) & 3) << (12 + 2 * (kTurnedSlot[symmetry][4 + i] - 4));
  }
  return turned;
}

uint64_t turn_diamond(uint64_t diamond, int symmetry) {
  uint64_t turned = diamond & uint64_t{7} << 36;
  for (int i = 0; i < kDiamondPoints; ++i) turned |= (diamond >> 3 * i & 7) << 3 * kTurnedSlot[symmetry][i];
  return turned;
}

bool square_is_playable(uint32_t square) {
  bool breathes = false, walled = true, edge = false;
  int hostile = 0;
  for (int i = 0; i < 4; ++i) {
    const int cell = square >> 3 * i & 7, corner = square >> (12 + 2 * i) & 3;
    breathes |= cell == 0 || cell == 2 || cell == 3 || cell == 5;
    walled &= cell >= 1 && cell <= kEdgeCell;
    hostile += corner == kWhite;
    edge |= corner == kEdge;
  }
  return breathes && !(walled && hostile + edge < 2);
}

int saving_moves(const Board& board, int last, Colour c, int* out) {
  int n = 0;
  for (int d : kSides) {
    if ((board.at(last + d) != c) | (board.liberties(last + d) != 1)) continue;
    int moves[4];
    int count = board.find_counter_captures(last + d, moves, 3);
    board.find_liberties(last + d, moves + count, 1);
    count += board.outcome(moves[count], c, 2).liberties == 2;
    for (int i = 0; i < count && n < kMaxSaves; ++i)
      if (std::find(out, out + n, moves[i]) == out + n) out[n++] = moves[i];
  }
  return n;
}

int nakade_feature(const int16_t* shape, int n, int p) {
  const auto surroundings = [&](int q) {
    return static_cast<uint64_t>(5 * neighbours_in(shape, n, q, kSides) + neighbours_in(shape, n, q, kCorners));
  };
  uint64_t whole = 0;
  for (int i = 0; i < n; ++i) whole += mix(surroundings(shape[i]) + 1);
  return static_cast<int>(mix(whole + surroundings(p)) % kNakadeFeatures);
}

bool is_wasteful_self_atari(const Board& board, int p, Colour c) {
  bool safe = false, joins = false;
  for (int d : kSides) {
    safe |= (board.at(p + d) == c) & (board.liberties(p + d) > 2);
    joins |= board.at(p + d) == c;
  }
  if (safe | !joins | (board.empty_sides(p) >= 2)) return false;
  const Outcome move = board.outcome(p, c, 2);
  if (move.liberties > 1 || move.captured) return false;
  if (const int stones = board.stones_after(p, c); stones < 4 || stones > 6) return stones > 6;
  int shape[6] = {p}, n = 1;
  for (int d : kSides)
    if (board.at(p + d) == c && std::find(shape, shape + n, p + d) == shape + n)
      board.each_stone(p + d, [&](int q) { shape[n++] = q; });
  int most = 0, links = 0;
  for (int i = 0; i < n; ++i) {
    const int degree = neighbours_in(shape, n, shape[i], kSides);
    most = std::max(most, degree);
    links += degree;
  }
  // The killing shapes: pyramid and square; cross and bulky five; rabbity six.
  const bool has_square = links == 2 * n, star = most == n - 1;
  return !(n == 6 ? most == 4 && has_square : star || has_square);
}

}  // namespace kosumi
