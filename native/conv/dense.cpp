// The heads' layers, in floats.
#include "winograd.h"

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#include "vectors.h"

namespace kosumi::conv {
namespace {

template <int kCount>
KOSUMI_AVX2_INLINE void multiply_blocks(int inputs, int outputs, const float* in, const float* weights,
                                        const float* bias, float* out) {
  for (int output = 0; output < outputs; output += kBlock) {
    Floats sums[kCount][2];
    KOSUMI_UNROLL for (int r = 0; r < kCount; ++r)
      KOSUMI_UNROLL for (int v = 0; v < 2; ++v) sums[r][v] = load(bias + output + v * kLanes);
    for (int input = 0; input < inputs; ++input)
      KOSUMI_UNROLL for (int r = 0; r < kCount; ++r)
        KOSUMI_UNROLL for (int v = 0; v < 2; ++v)
          sums[r][v] += in[r * inputs + input] * load(weights + input * outputs + output + v * kLanes);
    KOSUMI_UNROLL for (int r = 0; r < kCount; ++r)
      KOSUMI_UNROLL for (int v = 0; v < 2; ++v) store(out + r * outputs + output + v * kLanes, sums[r][v]);
  }
}

KOSUMI_AVX2_INLINE float dot(const float* a, const float* b, int count) {
  Floats sums = {};
  int i = 0;
  for (; i + kLanes <= count; i += kLanes) sums += load(a + i) * load(b + i);
  sums += _mm256_permute2f128_ps(sums, sums, 1);
  sums += _mm256_permute_ps(sums, 0x4e);
  float total = sums[0] + sums[1];
  for (; i < count; ++i) total += a[i] * b[i];
  return total;
}

KOSUMI_AVX2 void multiply_floats(size_t rows, int inputs, int outputs, const float* in, const float* weights,
                                 const float* bias, float* out) {
  size_t row = 0;
  if (outputs % kBlock == 0) {
    for (; row + 4 <= rows; row += 4) multiply_blocks<4>(inputs, outputs, in + row * inputs, weights, bias, out + row * outputs);
    for (; row < rows; ++row) multiply_blocks<1>(inputs, outputs, in + row * inputs, weights, bias, out + row * outputs);
  }
  for (; outputs == 1 && row < rows; ++row) out[row] = *bias + dot(in + row * inputs, weights, inputs);
  for (; row < rows; ++row) {
    float* to = out + row * outputs;
    std::copy_n(bias, outputs, to);
    for (int input = 0; input < inputs; ++input)
      for (int output = 0; output < outputs; ++output) to[output] += in[row * inputs + input] * weights[input * outputs + output];
  }
}

KOSUMI_AVX2 void sum_floats(int boards, int rows, int width, const float* __restrict in, float* __restrict out) {
  std::fill_n(out, size_t(boards) * width, 0.f);
  for (int board = 0; board < boards; ++board, out += width)
    for (int row = 0; row < rows; ++row, in += width)
      for (int i = 0; i < width; ++i) out[i] += in[i];
}

}  // namespace

void multiply(int rows, int inputs, int outputs, const float* in, const float* weights, const float* bias, float* out) {
  multiply_floats(rows, inputs, outputs, in, weights, bias, out);
}

void sum_rows(int boards, int rows, int width, const float* in, float* out) { sum_floats(boards, rows, width, in, out); }

}  // namespace kosumi::conv

#else
#include <cstdlib>

namespace kosumi::conv {

void multiply(int, int, int, const float*, const float*, const float*, float*) { std::abort(); }
void sum_rows(int, int, int, const float*, float*) { std::abort(); }

}  // namespace kosumi::conv
#endif
