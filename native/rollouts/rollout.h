// Playing a game out with the rollout policy, whose features are kept up to date move by move.
#pragma once
#include <atomic>

#include "patterns.h"

namespace kosumi {

// The search's favourite answers, for rollouts to replay where the same shapes come up.
// Threads share it without locks: an entry is one word.
class TreeMoves {
 public:
  void remember(const Board& board, int last, Colour c, int move);
  int recall(const Board& board, const Cells& cells, int last, Colour c) const;  // or kPass
  void clear();

 private:
  static constexpr size_t kEntries = 1 << 12;
  static uint64_t key(int last, Colour c, uint32_t square) {
    return mix(uint64_t{square} << 16 | static_cast<uint64_t>(last) << 2 | c);
  }
  std::atomic<uint64_t> entries_[kEntries] = {};
};

class Rollout {
 public:
  Rollout(const Game& game, const Patterns& patterns);

  // Plays to the end, replaying a matching tree move with probability `replay`. Simple ko is
  // the only ko rule here, so a move cap ends the longer cycles.
  const Board& finish(Random& random, const TreeMoves* tree_moves = nullptr, double replay = 0);

  void play(int p);
  // Writes each action's weight for the next move, for checking against Patterns::logits.
  void weights(float* out) const;

 private:
  // Points whose weight the last move changes. They are sampled apart from the rest.
  struct Local {
    static constexpr int kMost = 48;
    int n = 0, point[kMost];
    float mass[kMost];
  };
  uint32_t half(uint64_t both) const { return static_cast<uint32_t>(both >> (to_move_ == kWhite ? 32 : 0)); }
  void set_weights(int p, uint64_t both);
  void refresh(int p);
  void scale(Local& local, int p, float factor) const;
  void find_local(Local& local) const;
  int sample(const Local& local, Random& random);
  int choose(Random& random);

  const Patterns& patterns_;
  Board board_;
  Cells cells_;
  Colour to_move_;
  int last_, passes_, n_captured_;
  uint64_t diamond_ = 0;  // around the last move
  int16_t captured_[kMaxArea];
  // Black's weight is in the low half of each word and White's in the high, so that one
  // addition keeps both sums.
  uint64_t weights_[kPoints] = {}, rows_[kMaxSize + 5] = {}, total_ = 0;
};

}  // namespace kosumi
