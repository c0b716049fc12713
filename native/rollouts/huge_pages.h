// A vector for tables that are read at random. On small pages, finding the page costs a rollout
// more than fetching the entry does.
#pragma once
#include <new>
#include <vector>
#ifdef __linux__
#include <sys/mman.h>
#endif

namespace kosumi {

template <class T>
struct HugePageAllocator {
  using value_type = T;
  static constexpr size_t kPage = 2 << 20;

  HugePageAllocator() = default;
  template <class U>
  HugePageAllocator(const HugePageAllocator<U>&) {}

  static std::align_val_t alignment(size_t n) { return std::align_val_t{n * sizeof(T) >= kPage ? kPage : 64}; }
  T* allocate(size_t n) {
    void* memory = ::operator new(n * sizeof(T), alignment(n));
#ifdef MADV_HUGEPAGE
    if (n * sizeof(T) >= kPage) madvise(memory, n * sizeof(T), MADV_HUGEPAGE);  // only a hint
#endif
    return static_cast<T*>(memory);
  }
  void deallocate(T* memory, size_t n) { ::operator delete(memory, alignment(n)); }
  bool operator==(const HugePageAllocator&) const { return true; }
  bool operator!=(const HugePageAllocator&) const { return false; }
};

template <class T>
using Table = std::vector<T, HugePageAllocator<T>>;

inline void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address);
#endif
}

}  // namespace kosumi
