#include "targets.h"

#ifdef __x86_64__
#include <immintrin.h>

#undef KOSUMI_TARGET
#define KOSUMI_TARGET __attribute__((target("avx2,fma,avx512f,avx512vl,avx512bw")))

namespace kosumi::conv::avx512 {
namespace {

constexpr char kName[] = "avx512";

#include "avx512.h"

KOSUMI_INLINE void accumulate(Ints (&sums)[1], const Pair* pair, Columns right) {
  Ints product;  // given intrinsics, GCC hoists the products and spills the sums
  asm volatile("vpmaddwd %2, %3, %1\n\tvpaddd %1, %0, %0"
               : "+v"(sums[0]), "=&v"(product) : "v"(right), "v"(_mm512_set1_epi32(static_cast<int>(*pair))));
}

#include "kernels.h"

}  // namespace
}  // namespace kosumi::conv::avx512

const kosumi::conv::Kernels* kosumi::conv::avx512_kernels() {
  const bool has = __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  return has ? &avx512::kKernels : nullptr;
}
#else
const kosumi::conv::Kernels* kosumi::conv::avx512_kernels() { return nullptr; }
#endif
