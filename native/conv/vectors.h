// AVX-512 BF16 building blocks. Only functions marked with these macros use its instructions.
#pragma once
#include <immintrin.h>

#include <cstring>

#include "winograd.h"

#define KOSUMI_BF16 __attribute__((target("avx512f,avx512bw,avx512vl,avx512bf16")))
#define KOSUMI_BF16_INLINE KOSUMI_BF16 __attribute__((always_inline)) inline
#define KOSUMI_UNROLL _Pragma("GCC unroll 8")

namespace kosumi::conv {

using Floats = __m512;
using Words = uint32_t __attribute__((vector_size(64)));

KOSUMI_BF16_INLINE Floats load(const Bf16* from) {
  const __m256i halves = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(from));
  return (Floats)((Words)_mm512_maskz_cvtepu16_epi32(0xffff, halves) << 16);
}

KOSUMI_BF16_INLINE void store(Bf16* to, Floats values) {
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(to), (__m256i)_mm512_cvtneps_pbh(values));
}

KOSUMI_BF16_INLINE void store_pairs(Pair* to, Floats first, Floats second) {
  const Words lanes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  const Words interleave = lanes | (lanes + kLanes) << 16;
  const __m512i both = (__m512i)_mm512_cvtne2ps_pbh(second, first);
  _mm512_storeu_si512(to, _mm512_permutexvar_epi16((__m512i)interleave, both));
}

// c[row][column] = the sum over `depth` steps of a[row][step] · b[step][column]. Strides count Pairs.
struct Product {
  int rows, columns, depth;
  const void* a;
  size_t a_row, a_step;
  const Pair* b;
  size_t b_step;
  float* c;
  size_t c_row;
  bool add;  // to what c holds
};

// kRows rows by kVectors vectors of the result stay in registers.
template <int kVectors>
KOSUMI_BF16 void multiply_blocks(const Product p) {
  for (int row = 0; row < p.rows; row += kRows)
    for (int column = 0; column < p.columns; column += kVectors * kLanes) {
      Floats sums[kRows][kVectors];
      float* c = p.c + row * p.c_row + column;
      KOSUMI_UNROLL for (int r = 0; r < kRows; ++r)
        KOSUMI_UNROLL for (int v = 0; v < kVectors; ++v)
          sums[r][v] = p.add ? _mm512_loadu_ps(c + r * p.c_row + v * kLanes) : Floats{};
      const char* a = static_cast<const char*>(p.a) + row * p.a_row * sizeof(Pair);
      const Pair* b = p.b + column;
      int steps = p.depth;
      do {
        __m512bh right[kVectors];
        KOSUMI_UNROLL for (int v = 0; v < kVectors; ++v)
          right[v] = (__m512bh)_mm512_loadu_si512(b + v * kLanes);
        KOSUMI_UNROLL for (int r = 0; r < kRows; ++r) {
          int32_t pair;
          std::memcpy(&pair, a + r * p.a_row * sizeof(Pair), sizeof pair);
          const __m512bh left = (__m512bh)_mm512_set1_epi32(pair);
          KOSUMI_UNROLL for (int v = 0; v < kVectors; ++v)
            sums[r][v] = _mm512_dpbf16_ps(sums[r][v], left, right[v]);
        }
        a += p.a_step * sizeof(Pair), b += p.b_step;
      } while (--steps);
      KOSUMI_UNROLL for (int r = 0; r < kRows; ++r)
        KOSUMI_UNROLL for (int v = 0; v < kVectors; ++v)
          _mm512_storeu_ps(c + r * p.c_row + v * kLanes, sums[r][v]);
    }
}

inline void compute(const Product& product) {
  if (product.columns % (3 * kLanes) == 0) return multiply_blocks<3>(product);
  if (product.columns % (2 * kLanes) == 0) return multiply_blocks<2>(product);
  multiply_blocks<1>(product);
}

}  // namespace kosumi::conv
