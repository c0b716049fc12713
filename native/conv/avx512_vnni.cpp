#include "targets.h"

#ifdef __x86_64__
#include <immintrin.h>

#undef KOSUMI_TARGET
#define KOSUMI_TARGET __attribute__((target("avx2,fma,avx512f,avx512vl,avx512bw,avx512vnni")))

namespace kosumi::conv::avx512_vnni {
namespace {

constexpr char kName[] = "avx512-vnni";

#include "avx512.h"

KOSUMI_INLINE void accumulate(Ints (&sums)[1], const Pair* pair, Columns right) {
  // Given the intrinsic, GCC copies the sums from register to register.
  asm("vpdpwssd %2, %1, %0" : "+v"(sums[0]) : "v"(right), "v"(_mm512_set1_epi32(static_cast<int>(*pair))));
}

#include "kernels.h"

}  // namespace
}  // namespace kosumi::conv::avx512_vnni

const kosumi::conv::Kernels* kosumi::conv::avx512_vnni_kernels() {
  const bool has = __builtin_cpu_supports("avx512vnni") && __builtin_cpu_supports("avx512vl") &&
                   __builtin_cpu_supports("avx512bw");
  return has ? &avx512_vnni::kKernels : nullptr;
}
#else
const kosumi::conv::Kernels* kosumi::conv::avx512_vnni_kernels() { return nullptr; }
#endif
