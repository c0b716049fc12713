// The heads' layers, in floats. See vectors.h.

template <int kCount>
KOSUMI_INLINE void multiply_blocks(int inputs, int outputs, const float* in, const float* weights,
                                        const float* bias, float* out) {
  for (int output = 0; output < outputs; output += 2 * kLanes) {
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

KOSUMI_INLINE float dot(const float* a, const float* b, int count) {
  Floats sums = {};
  int i = 0;
  for (; i + kLanes <= count; i += kLanes) sums += load(a + i) * load(b + i);
  float total = 0;
  KOSUMI_UNROLL for (int lane = 0; lane < kLanes / 2; ++lane) total += sums[lane] + sums[lane + kLanes / 2];
  for (; i < count; ++i) total += a[i] * b[i];
  return total;
}

KOSUMI_TARGET void multiply_floats(size_t rows, int inputs, int outputs, const float* in, const float* weights,
                                 const float* bias, float* out) {
  size_t row = 0;
  if (outputs % (2 * kLanes) == 0) {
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

KOSUMI_TARGET void sum_floats(int boards, int rows, int width, const float* __restrict in, float* __restrict out) {
  std::fill_n(out, size_t(boards) * width, 0.f);
  for (int board = 0; board < boards; ++board, out += width)
    for (int row = 0; row < rows; ++row, in += width)
      for (int i = 0; i < width; ++i) out[i] += in[i];
}
