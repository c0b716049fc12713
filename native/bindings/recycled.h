// Arrays whose memory is used again. A training step makes and drops tens of megabytes of
// activations, and faulting those pages in afresh costs as much as the convolutions do.
#pragma once
#include <deque>
#include <memory>

#include "../rollouts/huge_pages.h"
#include "arrays.h"

namespace kosumi {

class Recycler {
 public:
  // Its numbers are whatever the last user left. It needs the GIL, which guards the spares.
  Out<float> array(std::initializer_list<size_t> shape) {
    size_t count = 1;
    for (size_t extent : shape) count *= extent;
    Block* block = take((count / kPageFloats + 1) * kPageFloats).release();
    const nb::capsule owner(block, [](void* p) noexcept { instance().keep(std::unique_ptr<Block>(static_cast<Block*>(p))); });
    return Out<float>(block->data(), shape, owner);
  }

  static Recycler& instance() {
    static Recycler* const only = new Recycler;  // arrays may outlive static objects
    return *only;
  }

 private:
  using Block = Table<float>;
  static constexpr size_t kPageFloats = HugePageAllocator<float>::kPage / sizeof(float), kMostSpare = 128 * kPageFloats;

  // The latest spare that fits, since it may still be in a cache.
  std::unique_ptr<Block> take(size_t count) {
    const auto fits = [&](const auto& spare) { return spare->size() >= count && spare->size() <= 2 * count; };
    const auto found = std::find_if(spares_.begin(), spares_.end(), fits);
    if (found == spares_.end()) return std::make_unique<Block>(count);
    std::unique_ptr<Block> block = std::move(*found);
    spares_.erase(found);
    spare_ -= block->size();
    return block;
  }

  void keep(std::unique_ptr<Block> block) {
    spare_ += block->size();
    spares_.push_front(std::move(block));
    for (; spare_ > kMostSpare; spares_.pop_back()) spare_ -= spares_.back()->size();
  }

  std::deque<std::unique_ptr<Block>> spares_;
  size_t spare_ = 0;
};

}  // namespace kosumi
