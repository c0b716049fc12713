#include "targets.h"

#ifdef __x86_64__
#include <immintrin.h>

#undef KOSUMI_TARGET
#define KOSUMI_TARGET __attribute__((target("avx2,fma")))

namespace kosumi::conv::avx2 {
namespace {

constexpr char kName[] = "avx2";
#include "x86.h"

constexpr int kSumLanes = 8, kRows = 6;
using Sums = Ints;
struct Columns {
  __m256i parts[2];
};

KOSUMI_INLINE Columns load_columns(const Pair* from) {
  return {{_mm256_loadu_si256((const __m256i*)from), _mm256_loadu_si256((const __m256i*)from + 1)}};
}

KOSUMI_INLINE void accumulate(Sums (&sums)[2], const Pair* pair, const Columns& right) {
  const __m256 left = _mm256_broadcast_ss(reinterpret_cast<const float*>(pair));
  KOSUMI_UNROLL for (int v = 0; v < 2; ++v) {
    Sums product;  // given intrinsics, GCC hoists the products and spills the sums
    asm volatile("vpmaddwd %2, %3, %1\n\tvpaddd %1, %0, %0"
                 : "+x"(sums[v]), "=&x"(product) : "x"(left), "x"(right.parts[v]));
  }
}

#include "kernels.h"

}  // namespace
}  // namespace kosumi::conv::avx2

const kosumi::conv::Kernels* kosumi::conv::avx2_kernels() {
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? &avx2::kKernels : nullptr;
}
#else
const kosumi::conv::Kernels* kosumi::conv::avx2_kernels() { return nullptr; }
#endif
