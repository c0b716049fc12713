#include "vocabulary.h"

#include <stdexcept>

namespace kosumi {
namespace {

const std::vector<uint64_t>& checked(const std::vector<uint64_t>& patterns, int bits, size_t most) {
  if (patterns.size() > most) throw std::invalid_argument("too many patterns");
  for (uint64_t pattern : patterns)
    if (pattern >> bits) throw std::invalid_argument("not a pattern");
  return patterns;
}

constexpr size_t kMaxDiamonds = 200000;

}  // namespace

Vocabulary::Vocabulary(std::vector<uint64_t> squares, std::vector<uint64_t> responses,
                       std::vector<uint64_t> diamonds)
    : square_ids_(kSquares),
      responses_(8 * checked(responses, 39, kMaxDiamonds).size()),
      diamonds_(8 * checked(diamonds, 39, kMaxDiamonds).size()) {
  uint32_t next = kOtherSquare + 1;
  for (uint64_t square : checked(squares, 20, 65535)) {
    for (int s = 0; s < 8; ++s) square_ids_[turn_square(square, s)] = static_cast<uint16_t>(next - kOtherSquare);
    ++next;
  }
  for (uint64_t response : responses) {
    for (int s = 0; s < 8; ++s) responses_.insert(turn_diamond(response, s), {next, s});
    next += kDiamondPoints;
  }
  for (uint64_t diamond : diamonds) {
    for (int s = 0; s < 8; ++s) diamonds_.insert(turn_diamond(diamond, s), next);
    ++next;
  }
  size_ = next;
}

uint32_t Vocabulary::response_feature(const Turned& pattern, int slot) {
  const auto& turned = kTurnedSlot[pattern.symmetry];
  return pattern.first + static_cast<uint32_t>(std::find(turned.begin(), turned.end(), slot) - turned.begin());
}

std::pair<const int16_t*, int> last_captures(const Game& game) {
  const size_t end = game.captured().size();
  const size_t begin = game.moves().empty() ? end : game.moves().back().captures_begin;
  return {game.captured().data() + begin, static_cast<int>(end - begin)};
}

int Vocabulary::candidates(const Game& game, Candidate* out) const {
  const Board& board = game.board();
  const Colour c = game.to_move();
  const Cells cells(board);
  Candidate* at[kPoints] = {};
  int n = 0;
  board.each_point([&](int p) {
    if (!game.is_sensible(p)) return;
    at[p] = out + n++;
    *at[p] = {p, 0, 1, {square_feature(square_for(c, square_at(board, cells, p)))}};
  });
  const auto add = [&](int p, uint32_t feature) {
    if (at[p]) at[p]->features[at[p]->count++] = feature;
  };

  if (const int last = game.recent(0); last != kPass) {
    const Turned* response = responses_.find(diamond_for(c, diamond_at(cells, last)));
    for (int slot = 0; slot < kDiamondPoints; ++slot) {
      if (slot < 8) add(last + kDiamond[slot], kNeighbour + slot);
      if (!response) continue;
      add(last + kDiamond[slot], kResponse);
      add(last + kDiamond[slot], response_feature(*response, slot));
    }
    int saves[kMaxSaves];
    for (int i = 0, count = saving_moves(board, last, c, saves); i < count; ++i) add(saves[i], kSaveAtari);
    const auto [shape, stones] = last_captures(game);
    for (int i = 0; is_nakade_size(stones) && i < stones; ++i)
      add(shape[i], kNakade + nakade_feature(shape, stones, shape[i]));
  }

  for (int i = 0; i < n; ++i) {
    const int p = out[i].point;
    out[i].shared = out[i].count;
    if (board.empty_sides(p) < 2 && board.outcome(p, c, 2).liberties == 1) add(p, kSelfAtari);
    for (int back = 0; back < 2; ++back)
      if (game.recent(back) != kPass)
        add(p, kDistance + back * kDistances + std::min(manhattan(p, game.recent(back)), kDistances - 1));
    if (const uint32_t* diamond = diamonds_.find(diamond_for(c, diamond_at(cells, p)))) add(p, *diamond);
  }
  return n;
}

}  // namespace kosumi
