#include "rollout.h"

#include <cstring>

namespace kosumi {

void TreeMoves::remember(const Board& board, int last, Colour c, int move) {
  const auto cell = [&](int p) { return cell_of(board, p); };
  const uint64_t k = key(last, c, square_at(board, last, cell));
  const uint64_t entry = (k >> 32 << 32) | square_at(board, move, cell) << 9 | static_cast<uint32_t>(move);
  // Reading first spares the other cores' caches when nothing has changed.
  if (entries_[k % kEntries].load(std::memory_order_relaxed) != entry)
    entries_[k % kEntries].store(entry, std::memory_order_relaxed);
}

int TreeMoves::recall(const Board& board, const Cells& cells, int last, Colour c) const {
  const uint64_t k = key(last, c, square_at(board, cells, last));
  const uint64_t entry = entries_[k % kEntries].load(std::memory_order_relaxed);
  const int move = entry & 511;
  if (entry >> 32 != k >> 32 || move == kPass) return kPass;
  return square_at(board, cells, move) == (entry >> 9 & (kSquares - 1)) ? move : kPass;
}

void TreeMoves::clear() {
  for (auto& entry : entries_) entry.store(0, std::memory_order_relaxed);
}

Rollout::Rollout(const Game& game, const Patterns& patterns)
    : patterns_(patterns),
      board_(game.board()),
      cells_(board_),
      to_move_(game.to_move()),
      last_(game.recent(0)),
      passes_(0) {
  const auto [stones, count] = last_captures(game);
  std::copy_n(stones, n_captured_ = count, captured_);
  if (last_ != kPass) diamond_ = diamond_for(to_move_, diamond_at(cells_, last_));
  board_.each_point([&](int p) {
    if (board_.at(p) == kEmpty) refresh(p);
  });
}

inline void Rollout::set_weights(int p, uint64_t both) {
  const uint64_t change = both - weights_[p];
  weights_[p] = both;
  rows_[static_cast<unsigned>(p) / kStride] += change;
  total_ += change;
}

inline void Rollout::refresh(int p) {
  const uint64_t both = patterns_.square_weights(square_at(board_, cells_, p));
  set_weights(p, (both & 0xffff) | both >> 16 << 32);
}

void Rollout::play(int p) {
  const Colour c = to_move_;
  to_move_ = other(c);
  last_ = p;
  n_captured_ = 0;
  if (p == kPass) {
    ++passes_;
    board_.clear_ko();
    return;
  }
  passes_ = 0;
  n_captured_ = board_.play(p, c, captured_);
  cells_.at[p] = cell_of(board_, p);
  set_weights(p, 0);

  // Empty points whose square has changed. One may be listed twice, which does no harm.
  int16_t stale[13 * kMaxArea];
  int n = 0;
  const auto mark = [&](int q) { stale[n] = static_cast<int16_t>(q), n += board_.at(q) == kEmpty; };
  const auto changed = [&](int q) {
    for (int slot = 0; slot < 8; ++slot) mark(q + kDiamond[slot]);
    for (int d : kSides) {
      const uint8_t cell = cell_of(board_, q + d);
      if (cell == cells_[q + d]) continue;
      if (!board_.is_stone(q + d)) continue;
      board_.each_stone(q + d, [&](int stone) {
        cells_.at[stone] = cell;
        for (int side : kSides) mark(stone + side);
      });
    }
  };
  for (int i = 0; i < n_captured_; ++i) cells_.at[captured_[i]] = 0;
  changed(p);
  for (int i = 0; i < n_captured_; ++i) {
    mark(captured_[i]);
    changed(captured_[i]);
  }
  patterns_.expect_response(diamond_ = diamond_for(to_move_, diamond_at(cells_, p)));
  for (int i = 0; i < n; ++i) refresh(stale[i]);
}

inline void Rollout::scale(Local& local, int p, float factor) const {
  int i = 0;
  while (i < local.n && local.point[i] != p) ++i;
  if (i == local.n) {
    local.point[local.n++] = p;
    local.mass[i] = static_cast<float>(half(weights_[p]));
  }
  local.mass[i] *= factor;
}

inline void Rollout::find_local(Local& local) const {
  if (last_ == kPass) return;
  const Patterns::Response& response = patterns_.response(diamond_);
  for (int slot = 0; slot < kDiamondPoints; ++slot) {
    const uint32_t bits = uint32_t{response[slot]} << 16;
    float factor;
    std::memcpy(&factor, &bits, sizeof factor);
    local.point[slot] = last_ + kDiamond[slot];
    local.mass[slot] = static_cast<float>(half(weights_[local.point[slot]])) * factor;
  }
  local.n = kDiamondPoints;
  int saves[kMaxSaves];
  for (int i = 0, n = saving_moves(board_, last_, to_move_, saves); i < n; ++i)
    scale(local, saves[i], patterns_.factor(Vocabulary::kSaveAtari));
  for (int i = 0; is_nakade_size(n_captured_) && i < n_captured_; ++i)
    scale(local, captured_[i],
          patterns_.factor(Vocabulary::kNakade + nakade_feature(captured_, n_captured_, captured_[i])));
  if (board_.ko() != kPass) scale(local, board_.ko(), 0);
}

// The scans count the running sums that a draw passes, which needs no branch.
inline int Rollout::sample(const Local& local, Random& random) {
  float sums[Local::kMost], near = 0;
  uint32_t far = half(total_);
  for (int i = 0; i < local.n; ++i) {
    sums[i] = near += local.mass[i];
    far -= half(weights_[local.point[i]]);
  }
  const double draw = random.uniform() * (static_cast<double>(near) + far);
  if (draw < near) {
    int i = 0;
    for (int k = 0; k < local.n; ++k) i += sums[k] <= draw;
    return local.point[i];
  }
  if (far == 0) return kPass;

  uint64_t kept[Local::kMost];
  for (int i = 0; i < local.n; ++i) kept[i] = weights_[local.point[i]], set_weights(local.point[i], 0);
  const uint32_t target = random.below(far);
  uint32_t sum = 0, before = 0;
  int row = 0, column = 0;
  for (int r = 0; r < board_.size(); ++r) {
    sum += half(rows_[r + 2]);
    row += sum <= target;
    before = sum <= target ? sum : before;
  }
  const int first = point_at(row, 0);
  for (int k = 0; k < board_.size(); ++k) column += (before += half(weights_[first + k])) <= target;
  for (int i = 0; i < local.n; ++i) set_weights(local.point[i], kept[i]);
  return first + column;
}

inline int Rollout::choose(Random& random) {
  Local local;
  find_local(local);
  while (local.n < Local::kMost) {
    const int p = sample(local, random);
    if (p == kPass || !is_wasteful_self_atari(board_, p, to_move_)) return p;
    scale(local, p, 0);
  }
  return kPass;
}

const Board& Rollout::finish(Random& random, const TreeMoves* tree_moves, double replay) {
  for (int left = 3 * board_.area(); left > 0 && passes_ < 2; --left) {
    int p = tree_moves && last_ != kPass ? tree_moves->recall(board_, cells_, last_, to_move_) : kPass;
    if (p == kPass || !half(weights_[p]) || p == board_.ko() || random.uniform() >= replay) p = choose(random);
    play(p);
  }
  return board_;
}

void Rollout::weights(float* out) const {
  board_.each_point([&](int p) { out[board_.action(p)] = static_cast<float>(half(weights_[p])); });
  Local local;
  find_local(local);
  for (int i = 0; i < local.n; ++i)
    if (board_.at(local.point[i]) == kEmpty) out[board_.action(local.point[i])] = local.mass[i];
}

}  // namespace kosumi
