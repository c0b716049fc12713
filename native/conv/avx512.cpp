// The products are 512 bits wide, and fused with their sums. The transforms stay at 256 bits, so
// that 48 channels still make whole pairs of vectors, and gain from having 32 registers.
#include "targets.h"

#ifdef __x86_64__
#include <immintrin.h>

#undef KOSUMI_TARGET
#define KOSUMI_TARGET __attribute__((target("avx2,fma,avx512f,avx512vl,avx512bw,avx512vnni")))

namespace kosumi::conv::avx512 {
namespace {

constexpr char kName[] = "avx512-vnni";
#include "x86.h"

constexpr int kSumLanes = 16, kRows = 9;
typedef int32_t Sums __attribute__((vector_size(64)));
using Columns = __m512i;

KOSUMI_INLINE Columns load_columns(const Pair* from) { return _mm512_loadu_si512(from); }

KOSUMI_INLINE void accumulate(Sums (&sums)[1], const Pair* pair, Columns right) {
  sums[0] = (Sums)_mm512_dpwssd_epi32((__m512i)sums[0], right, _mm512_set1_epi32(static_cast<int>(*pair)));
}

#include "kernels.h"

}  // namespace
}  // namespace kosumi::conv::avx512

const kosumi::conv::Kernels* kosumi::conv::avx512_kernels() {
  const bool has = __builtin_cpu_supports("avx512vnni") && __builtin_cpu_supports("avx512vl") &&
                   __builtin_cpu_supports("avx512bw");
  return has ? &avx512::kKernels : nullptr;
}
#else
const kosumi::conv::Kernels* kosumi::conv::avx512_kernels() { return nullptr; }
#endif
