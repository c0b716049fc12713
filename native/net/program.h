// A network as a list of steps. nets/backends/winograd.py translates its graph.
#pragma once
#include <functional>
#include <optional>

#include "../conv/winograd.h"

namespace kosumi::conv {

enum class Op { kPlanes, kFact, kConstant, kConv, kDense, kMean, kFlatten, kConcat, kAdd, kMultiply, kRelu, kTanh };

// Its result for a board is one row of `width` numbers, or if `spatial` a row for each point.
struct Step {
  Op op;
  int width;
  bool spatial;
  // Earlier steps. kConv has its input, which is the convolution before or else the planes; then a
  // row to add and a board to add, where -1 leaves one out.
  std::vector<int> inputs;
  std::vector<float> weights;  // kConv: (width, 3, 3, inputs). kDense: (width, inputs). kConstant: (width)
  std::vector<float> bias;
  int plane;  // kPlanes: how many are read. kFact: which one
};

// Calls a function with each number below a count, in any order and on any threads.
using Parallel = std::function<void(size_t count, const std::function<void(size_t)>&)>;
inline void in_turn(size_t count, const std::function<void(size_t)>& work) {
  for (size_t i = 0; i < count; ++i) work(i);
}

class Program {
 public:
  // Throws unless the steps fit together. `outputs` are steps.
  Program(int size, int plane_count, std::vector<Step> steps, std::vector<int> outputs, const Parallel& parallel = in_turn);

  int size() const { return size_; }
  int plane_count() const { return plane_count_; }
  size_t output_count() const { return outputs_.size(); }
  size_t output_width(size_t output) const { return numbers(steps_[outputs_[output]]); }

  // `results[i]` receives (boards, output_width(i)). Threads may share a program.
  void run(int boards, const uint8_t* planes, float* const* results) const;

 protected:
  struct Plan {
    size_t at = 0;        // where the result lies in the memory of a group of boards
    int reader = -1;      // the convolution whose input it is
    int mean = -1;        // of a convolution: the step that takes its mean, whose sums it leaves
    bool summed = false;  // of that step
    std::optional<Filter> filter;
    std::vector<float> transposed;  // a dense layer's weights, if it has whole vectors of outputs
  };

  int rows(const Step& step) const { return step.spatial ? size_ * size_ : 1; }
  size_t numbers(const Step& step) const { return size_t(rows(step)) * step.width; }
  bool fits(size_t index) const;
  void place_results();
  // `results` says where each step's goes. The planes and the convolutions also leave theirs in
  // `rounded`, if it is not null, and that is the `input` of the next convolution.
  void take(size_t index, int boards, const uint8_t* planes, float* const* results, Rounded input, Rounded rounded) const;
  // This thread's memory for a group of boards, as a place for each step's result.
  std::vector<float*> places() const;

  int size_, plane_count_, group_;
  std::vector<Step> steps_;
  std::vector<int> outputs_;
  std::vector<Plan> plans_;
  size_t memory_ = 0;
};

}  // namespace kosumi::conv
