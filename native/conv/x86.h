// Vectors of eight floats, for both x86 targets. See vectors.h.
constexpr int kLanes = 8;
typedef float Floats __attribute__((vector_size(32)));
typedef int32_t Ints __attribute__((vector_size(32)));
typedef int16_t Shorts __attribute__((vector_size(32)));

// Times `parts` / 32768, rounded.
KOSUMI_INLINE Shorts fraction(Shorts values, int16_t parts) {
  return (Shorts)_mm256_mulhrs_epi16((__m256i)values, _mm256_set1_epi16(parts));
}

KOSUMI_INLINE Floats fused(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }

// The low 16 bits of each, side by side.
KOSUMI_INLINE Ints joined(Ints low, Ints high) {
  return (Ints)_mm256_blend_epi16((__m256i)low, _mm256_slli_epi32((__m256i)high, 16), 0xaa);
}

KOSUMI_INLINE Floats widened(const uint8_t* from) {
  return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)from)));
}
