#include "targets.h"

#ifdef __x86_64__
#include <immintrin.h>

#undef KOSUMI_TARGET
#define KOSUMI_TARGET __attribute__((target("avx2,fma")))

namespace kosumi::conv::avx2 {
namespace {

constexpr char kName[] = "avx2";
constexpr int kLanes = 8;
typedef float Floats __attribute__((vector_size(32)));
typedef int32_t Ints __attribute__((vector_size(32)));
typedef int16_t Shorts __attribute__((vector_size(32)));

// Times `parts` / 32768, rounded.
KOSUMI_INLINE Shorts fraction(Shorts values, Shorts parts) { return (Shorts)_mm256_mulhrs_epi16((__m256i)values, (__m256i)parts); }

KOSUMI_INLINE Floats fused(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }

// The low 16 bits of each, side by side.
KOSUMI_INLINE Ints joined(Ints low, Ints high) {
  return (Ints)_mm256_blend_epi16((__m256i)low, _mm256_slli_epi32((__m256i)high, 16), 0xaa);
}

KOSUMI_INLINE Floats widened(const uint8_t* from) {
  return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)from)));
}

KOSUMI_INLINE Ints widened(const int16_t* from) { return (Ints)_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i*)from)); }

constexpr int kRows[] = {6};
struct Columns {
  __m256i parts[2];
};

KOSUMI_INLINE Columns load_columns(const Pair* from) {
  return {{_mm256_loadu_si256((const __m256i*)from), _mm256_loadu_si256((const __m256i*)from + 1)}};
}

KOSUMI_INLINE void accumulate(Ints (&sums)[2], const Pair* pair, const Columns& right) {
  const __m256 left = _mm256_broadcast_ss(reinterpret_cast<const float*>(pair));
  KOSUMI_UNROLL for (int v = 0; v < 2; ++v) {
    Ints product;  // given intrinsics, GCC hoists the products and spills the sums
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
