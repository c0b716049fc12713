// One batch through a network and back, for training.
//
// A few boards at a time go through all the steps, and so stay in cache, as in inference. All that
// they leave of the trunk is its rounded inputs, and on the way back its rounded gradients. Each
// step's weights then get their gradient from the whole batch, so no sum depends on the threads.
#pragma once
#include "../rollouts/huge_pages.h"
#include "program.h"

namespace kosumi::conv {

class Pass : public Program {
 public:
  // Throws if other steps read more of the trunk than its end and its means, or a board is added twice.
  Pass(int size, int plane_count, std::vector<Step> steps, std::vector<int> outputs, Parallel parallel);
  Pass(const Pass&) = delete;
  ~Pass();

  int boards() const { return boards_; }
  size_t parameter_count() const { return parameter_count_; }

  void forward(int boards, const uint8_t* planes, float* const* results);
  // From the outputs' gradients, `gradients` receives those of each step's weights and bias in turn.
  void backward(const float* const* of_outputs, float* gradients);

 private:
  struct Trace {
    int adder = -1;         // the convolution that adds its result
    int slot = 0;           // of a convolution: where a group's gradient lies
    size_t parameters = 0;  // where the gradient of its weights goes
    std::optional<Filter> backward;
    // On the tape, for every board. A result that a convolution reads is kept only as its `input`.
    float *result = nullptr, *gradient = nullptr;
    Rounded input = {}, rounded_gradient = {};  // of a convolution. The gradient is before its ReLU,
    float* sums = nullptr;                      // and these are its totals over each board
  };

  void link_steps();
  size_t lay_out(float* tape);
  Rounded from_board(Rounded boards, int step, int first) const;
  void each_group(const std::function<void(int first, int count)>& work) const;
  void back_through_convolution(int index, int first, int boards) const;
  void back_through(int index, int first, int boards) const;
  void weigh(int index, float* gradient) const;

  Parallel parallel_;
  std::vector<Trace> traces_;
  Table<float> tape_;
  int boards_ = 0, slots_ = 1;
  size_t parameter_count_ = 0;
};

}  // namespace kosumi::conv
