#include "tower.h"

#include <algorithm>

namespace kosumi::conv {
namespace {

constexpr int kGroupPoints = 750;  // boards go through the layers in groups that stay in cache

void pool_shifts(const Layer& layer, int boards, const float* sums, float* shifts) {
  const Shape shape = layer.filter.shape;
  std::fill_n(shifts, boards * shape.outputs, 0.f);
  for (int board = 0; board < boards; ++board)
    for (int input = 0; input < shape.inputs; ++input) {
      const float mean = sums[board * shape.inputs + input] / static_cast<float>(shape.area());
      for (int output = 0; output < shape.outputs; ++output)
        shifts[board * shape.outputs + output] += mean * layer.pool[input * shape.outputs + output];
    }
}

}  // namespace

Tower::Tower(int planes_used, std::vector<Layer> layers, const float* head, std::vector<float> head_bias)
    : planes_used_(planes_used), layers_(std::move(layers)), head_bias_(std::move(head_bias)) {
  head_.assign(head, head + filters() * columns());
}

void Tower::run(int boards, const uint8_t* planes, int plane_count, float* points, float* means) const {
  const Shape stem = layers_[0].filter.shape;
  const int area = stem.area(), width = filters(), wide = columns();
  const int group = std::max(1, kGroupPoints / area / 2) * 2;
  const size_t rows = size_t(group) * area;
  thread_local Buffer<float> activations, numbers;
  activations.resize(std::max(activations.size(), rows * (width + std::max(width, stem.inputs))));
  numbers.resize(std::max(numbers.size(), size_t(2 * group * width + area * wide)));
  float *x = activations.data(), *hidden = x + rows * width;
  float *sums = numbers.data(), *shifts = sums + group * width, *heads = shifts + group * width;

  for (int first = 0; first < boards; first += group) {
    const int count = std::min(group, boards - first);
    widen(count * area, planes + size_t(first) * area * plane_count, plane_count, planes_used_, stem.inputs, hidden);
    convolve(layers_[0].filter, count, hidden, {layers_[0].bias.data(), nullptr, nullptr, nullptr, sums}, x);
    for (size_t index = 1; index < layers_.size(); index += 2) {
      const Layer &a = layers_[index], &b = layers_[index + 1];
      if (!a.pool.empty()) pool_shifts(a, count, sums, shifts);
      convolve(a.filter, count, x, {a.bias.data(), a.pool.empty() ? nullptr : shifts}, hidden);
      convolve(b.filter, count, hidden, {b.bias.data(), nullptr, x, nullptr, sums}, x);
    }
    for (int board = 0; board < count; ++board) {
      multiply(area, width, wide, x + size_t(board) * area * width, head_.data(), heads);
      float* mean = means + size_t(first + board) * (wide + width);
      std::fill_n(mean, wide, 0.f);
      std::copy_n(sums + board * width, width, mean + wide);
      for (int point = 0; point < area; ++point) {
        const float* row = heads + point * wide;
        points[size_t(first + board) * area + point] = row[0];
        for (int column = 0; column < wide; ++column)
          mean[column] += std::max(row[column] + head_bias_[column], 0.f);
      }
      for (int k = 0; k < wide + width; ++k) mean[k] /= static_cast<float>(area);
    }
  }
}

}  // namespace kosumi::conv
