// Whole networks on our Winograd convolutions, for inference and for training.
#include <nanobind/stl/tuple.h>

#include <atomic>
#if __has_include(<dlfcn.h>)
#include <dlfcn.h>
#endif

#include "../net/pass.h"
#include "arrays.h"

namespace kosumi {
namespace {

using namespace conv;

template <class Array>
void require_shape(const Array& array, std::initializer_list<size_t> shape) {
  size_t axis = 0;
  for (size_t extent : shape) require(array.shape(axis++) == extent, "an array has the wrong shape");
}

Shape checked_shape(size_t size, size_t inputs, size_t outputs) {
  require(instructions(), "this CPU has neither AVX2 nor NEON");
  require(size >= 2 && size * size <= kMaxArea, "no such board size");
  for (size_t channels : {inputs, outputs})
    require(channels && channels <= kMaxChannels && channels % kBlock == 0,
            "channels must be a multiple of 16, up to 256");
  return {static_cast<int>(size), static_cast<int>(inputs), static_cast<int>(outputs)};
}

// It borrows torch's OpenMP threads, which spin between jobs and would starve any others. With no
// OpenMP loaded, it uses this one.
Parallel on_threads(unsigned threads) {
  return [threads](size_t count, const std::function<void(size_t)>& work) {
    std::atomic<size_t> next{0};
    auto take = [&] {
      for (size_t i; (i = next++) < count;) work(i);
    };
#ifdef RTLD_DEFAULT
    using Start = void (*)(void (*)(void*), void*, unsigned, unsigned);
    static const auto start = reinterpret_cast<Start>(dlsym(RTLD_DEFAULT, "GOMP_parallel"));
    if (threads > 1 && start) start([](void* f) { (*static_cast<decltype(take)*>(f))(); }, &take, threads, 0);
#endif
    take();
  };
}

using StepFields = std::vector<std::tuple<Op, int, bool, std::vector<int>, In<float>, In<float>, int>>;

std::vector<Step> steps_of(const StepFields& fields) {
  require(instructions(), "this CPU has neither AVX2 nor NEON");
  std::vector<Step> steps;
  for (const auto& [op, width, spatial, inputs, weights, bias, plane] : fields)
    steps.push_back({op, width, spatial, inputs, to_vector(weights), to_vector(bias), plane});
  return steps;
}

// The outputs, which run(boards, planes, results) fills in.
template <class Run>
std::vector<Out<float>> outputs_of(const Program& program, const In<uint8_t, 4>& planes, Run run) {
  const size_t boards = planes.shape(0), side = program.size();
  require_shape(planes, {boards, side, side, size_t(program.plane_count())});
  std::vector<Out<float>> arrays;
  std::vector<float*> results;
  for (size_t i = 0; i < program.output_count(); ++i)
    results.push_back(arrays.emplace_back(new_array<float>({boards, program.output_width(i)})).data());
  nb::gil_scoped_release release;
  run(static_cast<int>(boards), planes.data(), results.data());
  return arrays;
}

Out<float> backward(Pass& pass, const std::vector<In<float, 2>>& of_outputs) {
  require(of_outputs.size() == pass.output_count(), "one gradient is needed for each output");
  std::vector<const float*> given;
  for (const auto& gradient : of_outputs) {
    require_shape(gradient, {size_t(pass.boards()), pass.output_width(given.size())});
    given.push_back(gradient.data());
  }
  auto gradients = new_array<float>({pass.parameter_count()});
  nb::gil_scoped_release release;
  pass.backward(given.data(), gradients.data());
  return gradients;
}

}  // namespace

void bind_convolutions(nb::module_& m) {
  m.def("instructions", [] { return instructions() ? instructions() : ""; });
  m.def("convolution_products",
        [](size_t size, size_t inputs, size_t outputs) { return products(checked_shape(size, inputs, outputs)); },
        "size"_a, "inputs"_a, "outputs"_a);
  m.def("multiply_flat_out", [](int rounds) {
    require(instructions(), "this CPU has neither AVX2 nor NEON");
    return flat_out(rounds);
  }, "rounds"_a);
  nb::enum_<Op>(m, "Op")
      .value("planes", Op::kPlanes).value("fact", Op::kFact).value("constant", Op::kConstant)
      .value("conv", Op::kConv).value("dense", Op::kDense).value("mean", Op::kMean)
      .value("flatten", Op::kFlatten).value("concat", Op::kConcat).value("add", Op::kAdd)
      .value("multiply", Op::kMultiply).value("relu", Op::kRelu).value("tanh", Op::kTanh);
  nb::class_<Program>(m, "Program")
      .def("__init__", [](Program* self, int size, int plane_count, const StepFields& steps, std::vector<int> outputs) {
        new (self) Program(size, plane_count, steps_of(steps), std::move(outputs));
      }, "size"_a, "plane_count"_a, "steps"_a, "outputs"_a)
      .def("__call__", [](const Program& self, In<uint8_t, 4> planes) {
        return outputs_of(self, planes, [&](auto... given) { self.run(given...); });
      }, "planes"_a);
  nb::class_<Pass>(m, "Pass")
      .def("__init__", [](Pass* self, int size, int plane_count, const StepFields& fields, std::vector<int> outputs, unsigned threads) {
        std::vector<Step> steps = steps_of(fields);
        nb::gil_scoped_release release;
        new (self) Pass(size, plane_count, std::move(steps), std::move(outputs), on_threads(threads));
      }, "size"_a, "plane_count"_a, "steps"_a, "outputs"_a, "threads"_a)
      .def("forward", [](Pass& self, In<uint8_t, 4> planes) {
        return outputs_of(self, planes, [&](auto... given) { self.forward(given...); });
      }, "planes"_a)
      .def("backward", &backward, "of_outputs"_a);
}

}  // namespace kosumi
