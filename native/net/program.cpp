#include "program.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <stdexcept>
#include <string>

namespace kosumi::conv {
namespace {

constexpr int kGroupPoints = 500;  // boards go through the steps in groups that stay in cache
constexpr int kMaxWidth = 1 << 17;

bool convolves(int channels) { return channels % kBlock == 0 && channels <= kMaxChannels; }

// The second operand has the first one's rows, or one for all of a board's.
template <class F>
void combine(int boards, int rows, size_t width, const float* a, const float* b, bool b_spatial, float* out, F f) {
  for (int board = 0; board < boards; ++board)
    for (int row = 0; row < rows; ++row, a += width, out += width) {
      const float* other = b + (b_spatial ? board * rows + row : board) * width;
      for (size_t i = 0; i < width; ++i) out[i] = f(a[i], other[i]);
    }
}

}  // namespace

Program::Program(int size, int plane_count, std::vector<Step> steps, std::vector<int> outputs, const Parallel& parallel)
    : size_(size), plane_count_(plane_count), steps_(std::move(steps)), outputs_(std::move(outputs)) {
  if (size < 2 || size > 19 || plane_count < 1) throw std::invalid_argument("no such board");
  group_ = std::max(1, kGroupPoints / (size * size));
  plans_.resize(steps_.size());
  for (int output : outputs_)
    if (output < 0 || size_t(output) >= steps_.size()) throw std::invalid_argument("no such step");
  for (int index = 0, last = -1; index < static_cast<int>(steps_.size()); ++index) {
    const Step& step = steps_[index];
    if (!fits(index) || (step.op == Op::kConv && step.inputs[0] != last))
      throw std::invalid_argument("step " + std::to_string(index) + " does not fit its inputs");
    if (step.op == Op::kConv) plans_[last].reader = index;
    if (step.op == Op::kConv || step.op == Op::kPlanes) last = index;
    if (step.op == Op::kMean && steps_[step.inputs[0]].op == Op::kConv && plans_[step.inputs[0]].mean < 0)
      plans_[step.inputs[0]].mean = index, plans_[index].summed = true;
  }
  place_results();
  parallel(steps_.size(), [&](size_t index) {
    const Step& step = steps_[index];
    if (step.op == Op::kConv)
      plans_[index].filter.emplace(Shape{size, steps_[step.inputs[0]].width, step.width}, step.weights.data());
    if (step.op == Op::kDense && step.width % kBlock == 0) {
      const int inputs = steps_[step.inputs[0]].width;
      plans_[index].transposed.resize(step.weights.size());
      transpose(step.width, inputs, step.weights.data(), inputs, plans_[index].transposed.data(), step.width);
    }
  });
}

bool Program::fits(size_t index) const {
  const Step& step = steps_[index];
  const size_t count = step.inputs.size(), width = step.width;
  if (step.width < 1 || step.width > kMaxWidth) return false;
  for (size_t i = 0; i < count; ++i)
    if (step.inputs[i] >= static_cast<int>(index) || step.inputs[i] < (step.op == Op::kConv && i ? -1 : 0)) return false;
  const auto in = [&](size_t i) -> const Step& { return steps_[step.inputs[i]]; };
  const auto is = [&](size_t i, bool spatial) { return in(i).width == step.width && in(i).spatial == spatial; };
  const auto weighs = [&](size_t each) { return step.weights.size() == each * width && step.bias.size() == width; };
  switch (step.op) {
    case Op::kPlanes:
      return step.spatial && convolves(step.width) && step.plane >= 0 && step.plane <= std::min(step.width, plane_count_);
    case Op::kFact: return !step.spatial && width == 1 && step.plane >= 0 && step.plane < plane_count_;
    case Op::kConstant: return !step.spatial && step.weights.size() == width;
    case Op::kConv:
      return count == 3 && step.spatial && in(0).spatial && convolves(in(0).width) && convolves(step.width) &&
             weighs(9 * size_t(in(0).width)) && (step.inputs[1] < 0 || is(1, false)) && (step.inputs[2] < 0 || is(2, true));
    case Op::kDense: return count == 1 && in(0).spatial == step.spatial && weighs(in(0).width);
    case Op::kMean: return count == 1 && !step.spatial && is(0, true);
    case Op::kFlatten: return count == 1 && !step.spatial && numbers(in(0)) == width;
    case Op::kConcat: {
      size_t total = 0;
      for (size_t i = 0; i < count; ++i) total += numbers(in(i));
      return !step.spatial && total == width;
    }
    case Op::kAdd:
    case Op::kMultiply: return count == 2 && is(0, step.spatial) && (is(1, step.spatial) || is(1, false));
    case Op::kRelu:
    case Op::kTanh: return count == 1 && is(0, step.spatial);
  }
  return false;
}

// A board-sized result takes the place of one that nothing will read again, which keeps the
// memory in use small. A convolution may even write over the boards that it reads.
void Program::place_results() {
  std::vector<size_t> last_read(steps_.size());
  for (size_t index = 0; index < steps_.size(); ++index)
    for (int input : steps_[index].inputs)
      if (input >= 0) last_read[input] = index;
  for (int output : outputs_) last_read[output] = steps_.size();
  std::multimap<size_t, size_t> vacant;  // places, by their size
  for (size_t index = 0; index < steps_.size(); ++index) {
    const Step& step = steps_[index];
    const auto vacate = [&](int input) {
      if (input < 0 || !steps_[input].spatial || last_read[input] != index) return;
      vacant.emplace(numbers(steps_[input]), plans_[input].at);
      last_read[input] = 0;
    };
    if (step.op == Op::kConv) vacate(step.inputs[0]), vacate(step.inputs[2]);
    if (auto [first, end] = vacant.equal_range(numbers(step)); step.spatial && first != end) {
      plans_[index].at = (--end)->second;
      vacant.erase(end);
    } else {
      plans_[index].at = memory_;
      memory_ += (group_ * numbers(step) + kBlock - 1) / kBlock * kBlock;
    }
    for (int input : step.inputs) vacate(input);
  }
}

void Program::take(size_t index, int boards, const uint8_t* planes, float* const* results, Rounded input,
                   Rounded rounded) const {
  const Step& step = steps_[index];
  const Plan& plan = plans_[index];
  const auto of = [&](int other) { return other < 0 ? nullptr : results[other]; };
  const auto in = [&](size_t i) { return of(step.inputs[i]); };
  const size_t area = size_t(size_) * size_, width = step.width, count = boards * numbers(step);
  float* out = results[index];
  switch (step.op) {
    case Op::kPlanes:
      widen(boards * area, planes, plane_count_, step.plane, step.width, out);
      return round_boards(rounded.values ? boards : 0, numbers(step), out, rounded);
    case Op::kFact:
      for (int board = 0; board < boards; ++board) out[board] = planes[board * area * plane_count_ + step.plane];
      return;
    case Op::kConstant:
      for (int board = 0; board < boards; ++board) std::copy_n(step.weights.data(), width, out + board * width);
      return;
    case Op::kConv:
      return convolve(*plan.filter, boards, input, {step.bias.data(), in(1), in(2), nullptr, of(plan.mean), rounded}, out);
    case Op::kDense: {
      const int inputs = steps_[step.inputs[0]].width, all = boards * rows(step);
      if (plan.transposed.empty()) return dot_rows(all, inputs, step.width, in(0), step.weights.data(), step.bias.data(), out);
      return multiply({all, inputs, step.width, in(0), size_t(inputs), 1, plan.transposed.data(), step.bias.data(), 0, out});
    }
    case Op::kMean:
      if (!plan.summed) sum_rows(boards, static_cast<int>(area), step.width, in(0), out);
      for (size_t i = 0; i < count; ++i) out[i] /= static_cast<float>(area);
      return;
    case Op::kFlatten: std::copy_n(in(0), count, out); return;
    case Op::kConcat:
      for (int board = 0; board < boards; ++board)
        for (int part : step.inputs) out = std::copy_n(of(part) + board * numbers(steps_[part]), numbers(steps_[part]), out);
      return;
    case Op::kAdd: return combine(boards, rows(step), width, in(0), in(1), steps_[step.inputs[1]].spatial, out, std::plus());
    case Op::kMultiply:
      return combine(boards, rows(step), width, in(0), in(1), steps_[step.inputs[1]].spatial, out, std::multiplies());
    case Op::kRelu: std::transform(in(0), in(0) + count, out, [](float x) { return x < 0 ? 0 : x; }); return;
    case Op::kTanh: std::transform(in(0), in(0) + count, out, [](float x) { return 1 - 2 / (std::exp(2 * x) + 1); }); return;
  }
}

std::vector<float*> Program::places() const {
  thread_local Buffer<float> memory;
  if (memory.size() < memory_) memory.resize(memory_);
  std::vector<float*> found;
  for (const Plan& plan : plans_) found.push_back(memory.data() + plan.at);
  return found;
}

void Program::run(int boards, const uint8_t* planes, float* const* results) const {
  constexpr size_t kRoom = kGroupPoints * kMaxChannels;
  thread_local Buffer<int16_t> values(2 * kRoom);
  float units[2][kGroupPoints];
  Rounded input = {&values[0], units[0]}, spare = {&values[kRoom], units[1]};
  const std::vector<float*> at = places();
  for (int first = 0; first < boards; first += group_) {
    const int count = std::min(group_, boards - first);
    for (size_t index = 0; index < steps_.size(); ++index) {
      const bool read = plans_[index].reader >= 0;
      take(index, count, planes + size_t(first) * size_ * size_ * plane_count_, at.data(), input, read ? spare : Rounded{});
      if (read) std::swap(input, spare);
    }
    for (size_t i = 0; i < outputs_.size(); ++i)
      std::copy_n(at[outputs_[i]], count * output_width(i), results[i] + first * output_width(i));
  }
}

}  // namespace kosumi::conv
