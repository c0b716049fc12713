// A residual trunk and the 1×1 convolutions of its heads, for inference. nets/_torch_net.py is
// the definition.
#pragma once
#include "winograd.h"

namespace kosumi::conv {

struct Layer {
  Filter filter;
  std::vector<float> bias;
  std::vector<float> pool;  // (inputs, outputs): a bias from the input's mean; or empty
};

class Tower {
 public:
  // `layers` is the stem, then two for each block. `head` is (filters, columns).
  Tower(int planes_used, std::vector<Layer> layers, const float* head, std::vector<float> head_bias);

  int size() const { return layers_[0].filter.shape.size; }
  int filters() const { return layers_[0].filter.shape.outputs; }
  int columns() const { return static_cast<int>(head_bias_.size()); }
  int planes_used() const { return planes_used_; }

  // `points` (boards, area) receives the head's first column. `means` (boards, columns + filters)
  // receives the means of its columns after a ReLU, then of the trunk. Threads may share a tower.
  void run(int boards, const uint8_t* planes, int plane_count, float* points, float* means) const;

 private:
  int planes_used_;
  std::vector<Layer> layers_;
  Buffer<float> head_;
  std::vector<float> head_bias_;
};

}  // namespace kosumi::conv
