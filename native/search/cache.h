// The networks' recent answers, so that a position which a later search meets again is not evaluated twice.
#pragma once
#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>

#include "../rules/game.h"
#include "../rules/random.h"

namespace kosumi {

// Rows of floats under a key. A new row evicts the one in its slot.
class RowCache {
 public:
  RowCache(size_t rows, size_t width) : keys_(rows), rows_(new float[rows * width]), width_(width) {}

  bool get(uint64_t key, float* out) {
    const size_t slot = (key >> 1) % keys_.size();
    const std::lock_guard<std::mutex> lock(locks_[slot % kLocks]);
    if (keys_[slot] != key) return false;
    std::copy_n(&rows_[slot * width_], width_, out);
    return true;
  }
  void put(uint64_t key, const float* row) {
    const size_t slot = (key >> 1) % keys_.size();
    const std::lock_guard<std::mutex> lock(locks_[slot % kLocks]);
    keys_[slot] = key;
    std::copy_n(row, width_, &rows_[slot * width_]);
  }

 private:
  static constexpr size_t kLocks = 64;
  std::vector<uint64_t> keys_;
  std::unique_ptr<float[]> rows_;
  size_t width_;
  std::mutex locks_[kLocks];
};

struct Cache {
  Cache(int board_size, size_t entries)
      : size(Board(board_size).size()), logits(entries, size * size + 1), values(entries, 2) {}

  // All that the planes read: the last eight boards, the player, the ko and the komi.
  uint64_t key(const Game& game) const {
    const uint64_t turn = game.board().ko() * 4 + game.to_move();
    const uint64_t komi = std::hash<double>()(game.komi());
    return (game.recent_hash(8) ^ komi ^ mix(turn + (epoch.load() << 32))) | 1;
  }
  void clear() { ++epoch; }

  const int size;
  RowCache logits, values;  // a row of values is the value, and the margin or NaN
  std::atomic<uint64_t> epoch{0};
};

}  // namespace kosumi
