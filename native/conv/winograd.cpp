// Choosing the kernels for this CPU, and calling them.
#include <cmath>
#include <cstdlib>
#include <cstring>

#include "targets.h"

namespace kosumi::conv {
namespace {

// The tile size that needs fewer products on this board. Ties go to the larger, so that no board
// has over 25 tiles: a gradient sums two boards' at once.
bool prefers_four(int size) { return tiles_across(size, 4) * 6 <= tiles_across(size, 3) * 5; }

// Whether they convolve one small board as the definition does.
bool are_sound(const Kernels& kernels) {
  constexpr int kSize = 9, kWidth = 2 * kBlock;
  std::vector<float> in(kSize * kSize * kWidth), weights(kWidth * 9 * kWidth), out(in.size());
  for (size_t i = 0; i < in.size(); ++i) in[i] = float(i % 7);
  for (size_t i = 0; i < weights.size(); ++i) weights[i] = float(i % 11) - 3;
  Filter filter;
  filter.shape = {kSize, kWidth, kWidth};
  kernels.pack[0](weights.data(), filter);
  std::vector<int16_t> rounded(in.size());
  float unit = kernels.round(in.size(), in.data(), rounded.data());
  kernels.convolve[0](filter, 1, {rounded.data(), &unit}, {}, out.data());
  for (int point : {kSize + 1, kSize * kSize / 2, kSize * (kSize - 1) - 2})
    for (int output = 0; output < kWidth; ++output) {
      float sum = 0;
      for (int k = 0; k < 9 * kWidth; ++k)
        sum += weights[k * kWidth + output] * in[(point + (k % 9 / 3 - 1) * kSize + k % 3 - 1) * kWidth + k / 9];
      if (!(std::abs(out[point * kWidth + output] - sum) < 0.01f * sum)) return false;
    }
  return true;
}

const Kernels* choose() {
  const char* wanted = std::getenv("KOSUMI_INSTRUCTIONS");
  for (const Kernels* kernels : {avx512_vnni_kernels(), avx512_kernels(), avx2_kernels(), neon_kernels()})
    if (kernels && (!wanted || !*wanted || !std::strcmp(wanted, kernels->name)) && are_sound(*kernels)) return kernels;
  return nullptr;
}

const Kernels* chosen() {
  static const Kernels* const kernels = choose();
  return kernels;
}

}  // namespace

const char* instructions() { return chosen() ? chosen()->name : nullptr; }

Filter::Filter(Shape s, const float* weights, bool backward) : shape(backward ? Shape{s.size, s.outputs, s.inputs} : s) {
  thread_local Buffer<float> laid;  // as the kernels take them: (inputs, 3, 3, outputs)
  laid.resize(size_t(9) * s.inputs * s.outputs);
  for (int k = 0; k < 9; ++k) {
    const float* from = weights + k * s.inputs;
    if (!backward) transpose(s.outputs, s.inputs, from, 9 * s.inputs, &laid[k * s.outputs], 9 * s.outputs);
    for (int output = 0; backward && output < s.outputs; ++output)
      std::copy_n(from + output * 9 * s.inputs, s.inputs, &laid[(output * 9 + 8 - k) * s.inputs]);
  }
  chosen()->pack[prefers_four(shape.size)](laid.data(), *this);
}

void round_boards(int boards, size_t each, const float* in, Rounded out) {
  for (int board = 0; board < boards; ++board)
    out.units[board] = chosen()->round(each, in + board * each, out.values + board * each);
}

void convolve(const Filter& filter, int boards, Rounded in, const Finish& finish, float* out) {
  chosen()->convolve[prefers_four(filter.shape.size)](filter, boards, in, finish, out);
}

void filter_gradient(Shape shape, int boards, Rounded in, Rounded out_gradient, float* gradient) {
  chosen()->gradient[prefers_four(shape.size)](shape, boards, in, out_gradient, gradient);
}

double products(Shape shape) {
  const int m = 3 + prefers_four(shape.size), side = tiles_across(shape.size, m) * (m + 2) - (shape.size % m > 0);
  return double(side * side) * shape.inputs * shape.outputs;
}

double flat_out(int rounds) { return chosen()->flat_out(rounds); }

void widen(size_t points, const uint8_t* in, int planes, int used, int channels, float* out) {
  chosen()->widen(points, in, planes, used, channels, out);
}

void multiply(const Dense& dense) { chosen()->multiply(dense); }

void dot_rows(int rows, int inputs, int outputs, const float* in, const float* weights, const float* bias, float* out) {
  chosen()->dot_rows(rows, inputs, outputs, in, weights, bias, out);
}

void transpose(int rows, int columns, const float* in, size_t in_row, float* out, size_t out_row) {
  for (int column = 0; column < columns; ++column)
    for (int row = 0; row < rows; ++row) out[column * out_row + row] = in[row * in_row + column];
}

void sum_rows(int boards, int rows, int width, const float* in, float* out) {
  chosen()->sum_rows(boards, rows, width, in, out);
}

}  // namespace kosumi::conv
