// The heads' layers, in floats. See vectors.h.

template <int kCount, int kVectors>
KOSUMI_INLINE void multiply_block(const Dense& d, size_t row, int column) {
  Floats sums[kCount][kVectors];
  KOSUMI_UNROLL for (int r = 0; r < kCount; ++r)
    KOSUMI_UNROLL for (int v = 0; v < kVectors; ++v) sums[r][v] = load(d.start + (row + r) * d.start_row + column + v * kLanes);
  const float *a = d.a + row * d.a_row, *b = d.b + column;
  for (int step = 0; step < d.depth; ++step, a += d.a_step, b += d.columns)
    KOSUMI_UNROLL for (int r = 0; r < kCount; ++r)
      KOSUMI_UNROLL for (int v = 0; v < kVectors; ++v) sums[r][v] = fused(all(a[r * d.a_row]), load(b + v * kLanes), sums[r][v]);
  KOSUMI_UNROLL for (int r = 0; r < kCount; ++r)
    KOSUMI_UNROLL for (int v = 0; v < kVectors; ++v) store(d.out + (row + r) * d.columns + column + v * kLanes, sums[r][v]);
}

template <int kCount, int kWidest>
KOSUMI_INLINE void multiply_across(const Dense& d, size_t row) {
  int column = 0;
  for (; column + kWidest * kLanes <= d.columns; column += kWidest * kLanes) multiply_block<kCount, kWidest>(d, row, column);
  for (; column + kLanes <= d.columns; column += kLanes) multiply_block<kCount, 1>(d, row, column);
  for (; column < d.columns; ++column)
    for (size_t r = row; r < row + kCount; ++r) {
      float sum = d.start[r * d.start_row + column];
      for (int step = 0; step < d.depth; ++step) sum += d.a[r * d.a_row + step * d.a_step] * d.b[step * d.columns + column];
      d.out[r * d.columns + column] = sum;
    }
}

KOSUMI_TARGET void multiply_floats(const Dense d) {
  int row = 0;
  for (; row + 4 <= d.rows; row += 4) multiply_across<4, 2>(d, row);
  for (; row < d.rows; ++row) multiply_across<1, 4>(d, row);
}

KOSUMI_INLINE float dot(const float* a, const float* b, int count) {
  typedef float Four __attribute__((vector_size(16)));
  Floats sums = {};
  int i = 0;
  for (; i + kLanes <= count; i += kLanes) sums = fused(load(a + i), load(b + i), sums);
  Four four = {};
  KOSUMI_UNROLL for (int lane = 0; lane < kLanes; lane += 4) four += load_as<Four>(reinterpret_cast<const float*>(&sums) + lane);
  float total = (four[0] + four[2]) + (four[1] + four[3]);
  for (; i < count; ++i) total += a[i] * b[i];
  return total;
}

KOSUMI_TARGET void dot_floats(int rows, int inputs, int outputs, const float* in, const float* weights, const float* bias,
                              float* out) {
  for (int row = 0; row < rows; ++row, in += inputs)
    for (int output = 0; output < outputs; ++output) *out++ = bias[output] + dot(in, weights + size_t(output) * inputs, inputs);
}

KOSUMI_TARGET void sum_floats(int boards, int rows, int width, const float* __restrict in, float* __restrict out) {
  std::fill_n(out, size_t(boards) * width, 0.f);
  for (int board = 0; board < boards; ++board, out += width)
    for (int row = 0; row < rows; ++row, in += width)
      for (int i = 0; i < width; ++i) out[i] += in[i];
}
