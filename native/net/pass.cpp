#include "pass.h"

#include <algorithm>
#include <mutex>
#include <numeric>
#include <stdexcept>

namespace kosumi::conv {
namespace {

// A tape is hundreds of megabytes, and faulting those pages in afresh would cost a third of a step.
// So the latest few are used again.
struct SpareTapes {
  static constexpr size_t kMost = 2;  // a stage may train two nets
  std::mutex lock;
  std::vector<Table<float>> tapes;
};
SpareTapes& spare_tapes() {
  static SpareTapes* const only = new SpareTapes;  // a pass may outlive static objects
  return *only;
}

void add_to(float* __restrict to, const float* __restrict from, size_t count) {
  for (size_t i = 0; i < count; ++i) to[i] += from[i];
}

// Where `gate` is positive.
void add_gated(float* __restrict to, const float* __restrict from, const float* __restrict gate, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    const float value = from[i];  // read whatever the gate, so that there is no branch
    to[i] += gate[i] > 0 ? value : 0;
  }
}

}  // namespace

Pass::Pass(int size, int plane_count, std::vector<Step> steps, std::vector<int> outputs, Parallel parallel)
    : Program(size, plane_count, std::move(steps), std::move(outputs), parallel), parallel_(std::move(parallel)),
      traces_(steps_.size()) {
  link_steps();
  parallel_(steps_.size(), [&](size_t index) {
    const Step& step = steps_[index];
    if (step.op == Op::kConv && steps_[step.inputs[0]].op == Op::kConv)
      traces_[index].backward.emplace(plans_[index].filter->shape, step.weights.data(), true);
  });
  const std::lock_guard held(spare_tapes().lock);
  if (auto& tapes = spare_tapes().tapes; !tapes.empty()) tape_ = std::move(tapes.back()), tapes.pop_back();
}

Pass::~Pass() {
  const std::lock_guard held(spare_tapes().lock);
  if (spare_tapes().tapes.size() < SpareTapes::kMost) spare_tapes().tapes.push_back(std::move(tape_));
}

void Pass::link_steps() {
  bool chained = true;
  for (int index = static_cast<int>(steps_.size()); index--;) {
    const Step& step = steps_[index];
    if (step.op != Op::kConv) continue;
    const int skip = step.inputs[2];
    if (skip >= 0) chained &= traces_[skip].adder < 0 && steps_[skip].op == Op::kConv, traces_[skip].adder = index;
    // A gradient that is added to an earlier one is written over by it.
    const int adder = traces_[index].adder;
    traces_[index].slot = adder >= 0 ? traces_[adder].slot : skip >= 0 ? slots_++ : 0;
  }
  for (size_t index = 0; index < steps_.size(); ++index) {
    const Step& step = steps_[index];
    if (step.op != Op::kConv && !plans_[index].summed)
      for (int input : step.inputs) chained &= plans_[input].reader < 0;
    traces_[index].parameters = parameter_count_;
    parameter_count_ += step.weights.size() + step.bias.size();
  }
  for (int output : outputs_) chained &= plans_[output].reader < 0;
  if (!chained) throw std::invalid_argument("these steps cannot be trained");
}

// Returns the floats that the tape needs. With no tape, it only counts them.
size_t Pass::lay_out(float* tape) {
  size_t used = 0;
  const auto floats = [&](size_t each) {
    float* const found = tape ? tape + used : nullptr;
    used += (boards_ * each / kBlock + 1) * kBlock;
    return found;
  };
  const auto rounded = [&](const Step& like) { return Rounded{reinterpret_cast<int16_t*>(floats(numbers(like) / 2)), floats(1)}; };
  for (size_t index = 0; index < steps_.size(); ++index) {
    const Step& step = steps_[index];
    Trace& trace = traces_[index];
    if (plans_[index].reader < 0) trace.result = floats(numbers(step)), trace.gradient = floats(numbers(step));
    if (step.op == Op::kConv)
      trace.input = rounded(steps_[step.inputs[0]]), trace.rounded_gradient = rounded(step), trace.sums = floats(step.width);
  }
  return used;
}

// Of boards that are like the result of `step`.
Rounded Pass::from_board(Rounded boards, int step, int first) const {
  return {boards.values + first * numbers(steps_[step]), boards.units + first};
}

void Pass::each_group(const std::function<void(int, int)>& work) const {
  parallel_((boards_ + group_ - 1) / group_, [&](size_t group) {
    const int first = static_cast<int>(group) * group_;
    work(first, std::min(group_, boards_ - first));
  });
}

void Pass::forward(int boards, const uint8_t* planes, float* const* results) {
  boards_ = boards;
  if (const size_t wanted = lay_out(nullptr); tape_.size() < wanted) tape_ = {}, tape_ = Table<float>(wanted + wanted / 8);
  lay_out(tape_.data());
  each_group([&](int first, int count) {
    std::vector<float*> at = places();
    for (size_t index = 0; index < steps_.size(); ++index)
      if (traces_[index].result) at[index] = traces_[index].result + first * numbers(steps_[index]);
    for (int index = 0; index < static_cast<int>(steps_.size()); ++index) {
      const Step& step = steps_[index];
      const int reader = plans_[index].reader;
      take(index, count, planes + size_t(first) * size_ * size_ * plane_count_, at.data(),
           step.op == Op::kConv ? from_board(traces_[index].input, step.inputs[0], first) : Rounded{},
           reader < 0 ? Rounded{} : from_board(traces_[reader].input, index, first));
    }
    for (size_t i = 0; i < outputs_.size(); ++i)
      std::copy_n(at[outputs_[i]], count * output_width(i), results[i] + first * output_width(i));
  });
}

// The gradient of its sum before the ReLU. All the later steps have had their turn.
void Pass::back_through_convolution(int index, int first, int boards) const {
  const Step& step = steps_[index];
  const Trace& trace = traces_[index];
  const size_t each = numbers(step), room = size_t(group_) * size_ * size_ * kMaxChannels;
  thread_local Buffer<float> memory;
  if (memory.size() < slots_ * room) memory.resize(slots_ * room);
  float *const gradient = &memory[trace.slot * room], *const sums = trace.sums + first * step.width;
  const Rounded rounded = from_board(trace.rounded_gradient, index, first);
  if (const int next = plans_[index].reader; next < 0) {
    std::fill_n(gradient, boards * each, 0.f);
    add_gated(gradient, trace.gradient + first * each, trace.result + first * each, boards * each);
    sum_rows(boards, rows(step), step.width, gradient, sums);
    round_boards(boards, each, gradient, rounded);
  } else {
    const Trace& reader = traces_[next];
    const int mean = plans_[index].mean;
    convolve(*reader.backward, boards, from_board(reader.rounded_gradient, next, first),
             {nullptr, mean < 0 ? nullptr : traces_[mean].gradient + first * step.width, trace.adder < 0 ? nullptr : gradient,
              from_board(reader.input, index, first).values, sums, rounded}, gradient);
  }
  if (step.inputs[1] >= 0) add_to(traces_[step.inputs[1]].gradient + first * step.width, sums, boards * step.width);
}

// Adds to the gradients of a step's inputs.
void Pass::back_through(int index, int first, int boards) const {
  const Step& step = steps_[index];
  if (step.op == Op::kConv) return back_through_convolution(index, first, boards);
  if (step.inputs.empty()) return;
  const auto result = [&](int of) { return traces_[of].result + first * numbers(steps_[of]); };
  const auto gradient = [&](int of) { return traces_[of].gradient ? traces_[of].gradient + first * numbers(steps_[of]) : nullptr; };
  const size_t width = step.width, count = boards * numbers(step);
  const int input = step.inputs[0], area = size_ * size_;
  const float* const y = result(index);
  float *dy = gradient(index), *const dx = gradient(input);
  switch (step.op) {
    case Op::kDense: {
      const int inputs = steps_[input].width;
      return multiply({boards * rows(step), step.width, inputs, dy, width, 1, step.weights.data(), dx, size_t(inputs), dx});
    }
    case Op::kMean:  // within the trunk, it is left for the convolution to add
      for (size_t i = 0; i < count; ++i) dy[i] /= static_cast<float>(area);
      for (int row = 0; dx && row < boards * area; ++row) add_to(dx + row * width, dy + row / area * width, width);
      return;
    case Op::kFlatten: return add_to(dx, dy, count);
    case Op::kConcat:
      for (int board = 0; board < boards; ++board)
        for (int part : step.inputs) {
          const size_t each = numbers(steps_[part]);
          add_to(gradient(part) + board * each, dy, each), dy += each;
        }
      return;
    case Op::kAdd:
    case Op::kMultiply: {
      const int other = step.inputs[1], sharing = rows(step) / rows(steps_[other]);
      const float *a = result(input), *b = result(other);
      float* const db = gradient(other);
      for (int row = 0; row < boards * rows(step); ++row)
        for (size_t i = row * width, j = row / sharing * width; i < (row + 1) * width; ++i, ++j) {
          dx[i] += step.op == Op::kAdd ? dy[i] : dy[i] * b[j];
          db[j] += step.op == Op::kAdd ? dy[i] : dy[i] * a[i];
        }
      return;
    }
    case Op::kRelu: return add_gated(dx, dy, y, count);
    case Op::kTanh:
      for (size_t i = 0; i < count; ++i) dx[i] += dy[i] * (1 - y[i] * y[i]);
      return;
    default: return;
  }
}

// The gradient of a step's weights, and then of its bias.
void Pass::weigh(int index, float* gradient) const {
  const Step& step = steps_[index];
  const Trace& trace = traces_[index];
  float* const of_bias = gradient + step.weights.size();
  if (step.op == Op::kConv) {
    filter_gradient(plans_[index].filter->shape, boards_, trace.input, trace.rounded_gradient, gradient);
    return sum_rows(1, boards_, step.width, trace.sums, of_bias);
  }
  std::fill_n(gradient, step.weights.size() + step.bias.size(), 0.f);
  if (step.op == Op::kConstant) sum_rows(1, boards_, step.width, trace.gradient, gradient);
  if (step.op != Op::kDense) return;
  constexpr size_t kRowsAtOnce = 64;  // which stay in the L1 cache
  const size_t inputs = steps_[step.inputs[0]].width, width = step.width, all = size_t(boards_) * rows(step);
  std::vector<float> sums(width);
  for (size_t row = 0; row < all; row += kRowsAtOnce) {
    const int count = static_cast<int>(std::min(kRowsAtOnce, all - row));
    const float* dy = trace.gradient + row * width;
    multiply({step.width, count, static_cast<int>(inputs), dy, 1, width, traces_[step.inputs[0]].result + row * inputs,
              gradient, inputs, gradient});
    sum_rows(1, count, step.width, dy, sums.data());
    add_to(of_bias, sums.data(), width);
  }
}

void Pass::backward(const float* const* of_outputs, float* gradients) {
  if (tape_.size() < lay_out(nullptr)) throw std::invalid_argument("the forward pass comes first");
  lay_out(tape_.data());
  each_group([&](int first, int count) {
    for (size_t index = 0; index < steps_.size(); ++index)
      if (const size_t each = numbers(steps_[index]); traces_[index].gradient)
        std::fill_n(traces_[index].gradient + first * each, count * each, 0.f);
    for (size_t i = 0; i < outputs_.size(); ++i)
      add_to(traces_[outputs_[i]].gradient + first * output_width(i), of_outputs[i] + first * output_width(i), count * output_width(i));
    for (int index = static_cast<int>(steps_.size()); index--;) back_through(index, first, count);
  });
  // The longest first, so that the threads end together.
  std::vector<int> order(steps_.size());
  std::iota(order.begin(), order.end(), 0);
  const auto cost = [&](int index) { return steps_[index].weights.size() * rows(steps_[index]); };
  std::sort(order.begin(), order.end(), [&](int a, int b) { return cost(a) > cost(b); });
  parallel_(order.size(), [&](size_t i) { weigh(order[i], gradients + traces_[order[i]].parameters); });
}

}  // namespace kosumi::conv
