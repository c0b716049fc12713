// A network for inference, as a list of steps. nets/backends/_winograd.py translates its graph.
#pragma once
#include <optional>

#include "winograd.h"

namespace kosumi::conv {

enum class Op { kPlanes, kFact, kConstant, kConv, kDense, kMean, kFlatten, kConcat, kAdd, kMultiply, kRelu, kTanh };

// Its result for a board is one row of `width` numbers, or if `spatial` a row for each point.
struct Step {
  Op op;
  int width;
  bool spatial;
  // Earlier steps. kConv has its input, a row to add and a board to add; -1 leaves one out.
  std::vector<int> inputs;
  std::vector<float> weights;  // kConv: (inputs, 3, 3, width). kDense: (inputs, width). kConstant: (width)
  std::vector<float> bias;
  int plane;  // kPlanes: how many are read. kFact: which one
};

class Program {
 public:
  // Throws unless the steps fit together. `outputs` are steps.
  Program(int size, int plane_count, std::vector<Step> steps, std::vector<int> outputs);

  int size() const { return size_; }
  int plane_count() const { return plane_count_; }
  size_t output_count() const { return outputs_.size(); }
  size_t output_width(size_t output) const { return numbers(steps_[outputs_[output]]); }

  // `results[i]` receives (boards, output_width(i)). Threads may share a program.
  void run(int boards, const uint8_t* planes, float* const* results) const;

 private:
  struct Plan {
    size_t at = 0;        // where the result lies in the memory of a group of boards
    int mean = -1;        // of a convolution: the step that takes its mean, whose sums it leaves
    bool summed = false;  // of that step
    std::optional<Filter> filter;
  };

  int rows(const Step& step) const { return step.spatial ? size_ * size_ : 1; }
  size_t numbers(const Step& step) const { return size_t(rows(step)) * step.width; }
  bool fits(size_t index) const;
  void place_results();
  void take(size_t index, int boards, const uint8_t* planes, float* memory) const;

  int size_, plane_count_, group_;
  std::vector<Step> steps_;
  std::vector<int> outputs_;
  std::vector<Plan> plans_;
  size_t memory_ = 0;
};

}  // namespace kosumi::conv
