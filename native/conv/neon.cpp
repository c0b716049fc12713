#include "targets.h"

#ifdef __aarch64__
#include <arm_neon.h>

#define KOSUMI_TARGET  // every such CPU has NEON

namespace kosumi::conv::neon {
namespace {

constexpr char kName[] = "neon";
constexpr int kLanes = 4, kRows[] = {5};
typedef float Floats __attribute__((vector_size(16)));
typedef int32_t Ints __attribute__((vector_size(16)));
typedef int16_t Shorts __attribute__((vector_size(16)));

// Times `parts` / 32768, rounded.
KOSUMI_INLINE Shorts fraction(Shorts values, Shorts parts) { return (Shorts)vqrdmulhq_s16((int16x8_t)values, (int16x8_t)parts); }

KOSUMI_INLINE Floats fused(Floats a, Floats b, Floats c) {
  return (Floats)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b);
}

// The low 16 bits of each, side by side.
KOSUMI_INLINE Ints joined(Ints low, Ints high) { return (Ints)vsliq_n_s32((int32x4_t)low, (int32x4_t)high, 16); }

KOSUMI_INLINE Floats widened(const uint8_t* from) {
  uint32_t bytes;
  __builtin_memcpy(&bytes, from, sizeof bytes);
  return (Floats)vcvtq_f32_u32(vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(bytes)))));
}

KOSUMI_INLINE Ints widened(const int16_t* from) { return (Ints)vmovl_s16(vld1_s16(from)); }

// NEON multiplies one half of a Pair at a time, so the halves are parted as they are loaded.
struct Columns {
  int16x8_t halves[2][2];  // by eight columns, and then by half
};

KOSUMI_INLINE Columns load_columns(const Pair* from) {
  Columns columns;
  KOSUMI_UNROLL for (int v = 0; v < 2; ++v) {
    const int16x8_t a = (int16x8_t)vld1q_u32(from + 8 * v), b = (int16x8_t)vld1q_u32(from + 8 * v + 4);
    columns.halves[v][0] = vuzp1q_s16(a, b), columns.halves[v][1] = vuzp2q_s16(a, b);
  }
  return columns;
}

KOSUMI_INLINE void accumulate(Ints (&sums)[4], const Pair* pair, const Columns& right) {
  const int16x4_t left = vcreate_s16(*pair);
  KOSUMI_UNROLL for (int v = 0; v < 2; ++v) {
    const int16x8_t low = right.halves[v][0], high = right.halves[v][1];
    int32x4_t first = (int32x4_t)sums[2 * v], second = (int32x4_t)sums[2 * v + 1];
    first = vmlal_lane_s16(vmlal_lane_s16(first, vget_low_s16(low), left, 0), vget_low_s16(high), left, 1);
    second = vmlal_high_lane_s16(vmlal_high_lane_s16(second, low, left, 0), high, left, 1);
    sums[2 * v] = (Ints)first, sums[2 * v + 1] = (Ints)second;
  }
}

#include "kernels.h"

}  // namespace
}  // namespace kosumi::conv::neon

const kosumi::conv::Kernels* kosumi::conv::neon_kernels() { return &neon::kKernels; }
#else
const kosumi::conv::Kernels* kosumi::conv::neon_kernels() { return nullptr; }
#endif
