// What the two AVX-512 targets share. Like vectors.h, it is included inside a target's namespace.

constexpr int kLanes = 16, kRows[] = {9, 9, 9, 6};
typedef float Floats __attribute__((vector_size(64)));
typedef int32_t Ints __attribute__((vector_size(64)));
typedef int16_t Shorts __attribute__((vector_size(64)));

// Times `parts` / 32768, rounded.
KOSUMI_INLINE Shorts fraction(Shorts values, Shorts parts) { return (Shorts)_mm512_mulhrs_epi16((__m512i)values, (__m512i)parts); }

KOSUMI_INLINE Floats fused(Floats a, Floats b, Floats c) { return _mm512_fmadd_ps(a, b, c); }

// The low 16 bits of each, side by side.
KOSUMI_INLINE Ints joined(Ints low, Ints high) {
  constexpr Ints kFirsts = {0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
  return (Ints)_mm512_permutex2var_epi16((__m512i)low, (__m512i)(kFirsts | (kFirsts + 32) << 16), (__m512i)high);
}

KOSUMI_INLINE Floats widened(const uint8_t* from) {
  return __builtin_convertvector((Ints)_mm512_maskz_cvtepu8_epi32(0xffff, _mm_loadu_si128((const __m128i*)from)), Floats);
}

KOSUMI_INLINE Ints widened(const int16_t* from) {
  return (Ints)_mm512_maskz_cvtepi16_epi32(0xffff, _mm256_loadu_si256((const __m256i*)from));
}

KOSUMI_INLINE Shorts load_half(const int16_t* from) { return (Shorts)_mm512_maskz_loadu_epi32(0xff, from); }

using Columns = __m512i;

KOSUMI_INLINE Columns load_columns(const Pair* from) { return _mm512_loadu_si512(from); }
