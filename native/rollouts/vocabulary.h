// The features of the rollout and tree policies: which patterns have weights, and where each
// weight lies in a policy's vector.
#pragma once
#include <vector>

#include "huge_pages.h"
#include "../rules/random.h"
#include "shapes.h"

namespace kosumi {

// A fixed hash table keyed by diamonds.
template <class Value>
class DiamondTable {
 public:
  explicit DiamondTable(size_t most) {
    size_t size = 2;
    while (size < 2 * most) size *= 2;
    slots_.resize(size);
    filter_.resize(std::max<size_t>(size / 16, 1));
  }
  // Starts fetching what `find` will need.
  void expect(uint64_t key) const {
    if (may_hold(key)) prefetch(&slots_[home(key) & (slots_.size() - 1)]);
  }
  const Value* find(uint64_t key) const {
    if (!may_hold(key)) return nullptr;
    const Slot& slot = slots_[place(key)];
    return slot.key == key ? &slot.value : nullptr;
  }
  // Keeps the first value given for a key.
  void insert(uint64_t key, const Value& value) {
    Slot& slot = slots_[place(key)];
    if (slot.key != key) slot = {key, value};
    filter_[home(key) & (filter_.size() - 1)] |= filter_bits(key);
  }
  template <class F>
  void each(F f) const {
    for (const Slot& slot : slots_)
      if (slot.key != kFree) f(slot.key, slot.value);
  }

 private:
  static constexpr uint64_t kFree = ~uint64_t{0};
  struct Slot {
    uint64_t key = kFree;
    Value value{};
  };
  static size_t home(uint64_t key) { return (key * 0x9e3779b97f4a7c15ULL) >> 40; }
  static uint64_t filter_bits(uint64_t key) {
    const uint64_t hash = key * 0xbf58476d1ce4e5b9ULL;
    return uint64_t{1} << (hash >> 58) | uint64_t{1} << (hash >> 52 & 63);
  }
  // Most shapes met are unknown, and a Bloom filter that stays in the cache says so.
  bool may_hold(uint64_t key) const {
    return (~filter_[home(key) & (filter_.size() - 1)] & filter_bits(key)) == 0;
  }
  size_t place(uint64_t key) const {
    size_t i = home(key);
    while (i &= slots_.size() - 1, slots_[i].key != key && slots_[i].key != kFree) ++i;
    return i;
  }
  Table<Slot> slots_;
  std::vector<uint64_t> filter_;
};

// A move's active features. The first `shared` are the rollout policy's; the tree has all.
struct Candidate {
  int point, shared, count;
  uint32_t features[12];
};

class Vocabulary {
 public:
  static constexpr int kDistances = 17;
  // The layout of a weight vector. The three kinds of pattern follow, in the order below.
  enum : uint32_t {
    kResponse = 0, kSaveAtari = 1, kNeighbour = 2, kSelfAtari = 10, kDistance = 11,
    kNakade = kDistance + 2 * kDistances, kOtherSquare = kNakade + kNakadeFeatures
  };
  struct Turned {
    uint32_t first;  // the pattern's first weight
    int symmetry;    // from the stored pattern to the one looked up
  };

  // Each list holds one of every pattern's 8 images.
  Vocabulary(std::vector<uint64_t> squares, std::vector<uint64_t> responses,
             std::vector<uint64_t> diamonds);

  size_t size() const { return size_; }
  uint32_t square_feature(uint32_t square) const { return kOtherSquare + square_ids_[square]; }
  const DiamondTable<Turned>& response_table() const { return responses_; }
  // The feature of a response at `slot` of the diamond as it was looked up.
  static uint32_t response_feature(const Turned& pattern, int slot);
  // Writes every sensible move's features, and returns how many moves there are.
  int candidates(const Game& game, Candidate* out) const;

 private:
  Table<uint16_t> square_ids_;
  DiamondTable<Turned> responses_;
  DiamondTable<uint32_t> diamonds_;
  size_t size_;
};

// The stones that the last move captured, and their count.
std::pair<const int16_t*, int> last_captures(const Game& game);

}  // namespace kosumi
