// AVX2 building blocks. Only functions marked with these macros use its instructions.
#pragma once
#include <immintrin.h>

#include <algorithm>

#include "winograd.h"

#define KOSUMI_AVX2 __attribute__((target("avx2,fma")))
#define KOSUMI_AVX2_INLINE KOSUMI_AVX2 __attribute__((always_inline)) inline
#define KOSUMI_UNROLL _Pragma("GCC unroll 8")

namespace kosumi::conv {

using Floats = __m256;
using Ints = __m256i;
constexpr int kLanes = 8, kRows = 6;

KOSUMI_AVX2_INLINE Floats all(float value) { return _mm256_set1_ps(value); }
KOSUMI_AVX2_INLINE Floats load(const float* from) { return _mm256_loadu_ps(from); }
KOSUMI_AVX2_INLINE Ints load(const Pair* from) { return _mm256_loadu_si256((const Ints*)from); }
KOSUMI_AVX2_INLINE void store(float* to, Floats values) { _mm256_storeu_ps(to, values); }
KOSUMI_AVX2_INLINE void store(Pair* to, Ints values) { _mm256_storeu_si256((Ints*)to, values); }
KOSUMI_AVX2_INLINE Floats absolute(Floats values) { return _mm256_andnot_ps(all(-0.f), values); }

// Compared as integers, a NaN is the largest of all. So it reaches the scale, and the output.
KOSUMI_AVX2_INLINE Floats larger(Floats a, Floats b) { return (Floats)_mm256_max_epi32((Ints)a, (Ints)b); }

constexpr float kLeastPeak = 1e-20f;

// The largest magnitude among a multiple of kBlock values.
KOSUMI_AVX2_INLINE float peak(const float* values, size_t count) {
  Floats a = all(kLeastPeak), b = a;
  for (const float* at = values; at < values + count; at += kBlock)
    a = larger(a, absolute(load(at))), b = larger(b, absolute(load(at + kLanes)));
  a = larger(a, b);
  a = larger(a, _mm256_permute2f128_ps(a, a, 1));
  a = larger(a, _mm256_permute_ps(a, 0x4e));
  return larger(a, _mm256_permute_ps(a, 0xb1))[0];
}

// Rounds values · scale into one half of each Pair. Half 0 must come first.
template <int kHalf>
KOSUMI_AVX2_INLINE void store_half(Pair* to, Floats values, Floats scale) {
  const Ints rounded = (Ints)_mm256_fmadd_ps(values, scale, all(0x1.8p23f));  // in the low bits
  store(to, kHalf ? _mm256_blend_epi16(load(to), _mm256_slli_epi32(rounded, 16), 0xaa) : rounded);
}

// c[row][column] = the sum over `depth` steps of a[row][step] · b[step][column], for kBlock columns.
struct Product {
  int rows, depth;
  const Pair* a;
  size_t a_row, a_step;
  const Pair* b;
  size_t b_step;
  float* c;
  size_t c_row;
  const float* scales;  // (kBlock), which multiply the sums
};

// The sums stay in registers. With kAdd they are added to what c holds.
template <int kCount, bool kAdd>
KOSUMI_AVX2_INLINE void multiply_rows(const Product& p, int row) {
  Ints sums[kCount][2] = {};
  const Pair *a = p.a + row * p.a_row, *b = p.b;
  int steps = p.depth;
  do {
    const Ints right[] = {load(b), load(b + kLanes)};
    KOSUMI_UNROLL for (int r = 0; r < kCount; ++r) {
      const Ints left = (Ints)_mm256_broadcast_ss(reinterpret_cast<const float*>(a + r * p.a_row));
      KOSUMI_UNROLL for (int v = 0; v < 2; ++v) {
        Ints product;  // given intrinsics, GCC hoists the products and spills the sums
        asm volatile("vpmaddwd %2, %3, %1\n\tvpaddd %1, %0, %0"
                     : "+x"(sums[r][v]), "=&x"(product) : "x"(left), "x"(right[v]));
      }
    }
    a += p.a_step, b += p.b_step;
  } while (--steps);
  KOSUMI_UNROLL for (int r = 0; r < kCount; ++r)
    KOSUMI_UNROLL for (int v = 0; v < 2; ++v) {
      float* c = p.c + (row + r) * p.c_row + v * kLanes;
      const Floats scaled = _mm256_cvtepi32_ps(sums[r][v]) * load(p.scales + v * kLanes);
      store(c, kAdd ? scaled + load(c) : scaled);
    }
}

template <bool kAdd>
KOSUMI_AVX2 __attribute__((noinline)) void compute(const Product p) {
  int row = 0;
  for (; p.rows - row >= kRows && p.rows - row != kRows + 1; row += kRows) multiply_rows<kRows, kAdd>(p, row);
  if (p.rows - row >= 4) multiply_rows<4, kAdd>(p, row), row += 4;
  if (p.rows - row == 3) multiply_rows<3, kAdd>(p, row);
  if (p.rows - row == 2) multiply_rows<2, kAdd>(p, row);
  if (p.rows - row == 1) multiply_rows<1, kAdd>(p, row);
}

}  // namespace kosumi::conv
