// Winograd convolutions: single ones for training, and whole networks for inference.
#include <nanobind/stl/tuple.h>

#include <atomic>
#if __has_include(<dlfcn.h>)
#include <dlfcn.h>
#endif

#include "../conv/program.h"
#include "recycled.h"

namespace kosumi {
namespace {

using namespace conv;
using Boards = nb::ndarray<float, nb::ndim<4>, nb::c_contig, nb::device::cpu>;
template <int kDims>
using Floats = nb::ndarray<float, nb::ndim<kDims>, nb::c_contig, nb::device::cpu>;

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

Shape shape_between(const Boards& in, const Boards& out) {
  require_shape(in, {out.shape(0), out.shape(1), out.shape(1)});
  require_shape(out, {in.shape(0), in.shape(1), in.shape(1)});
  return checked_shape(in.shape(1), in.shape(3), out.shape(3));
}

// Calls work(part, first board, boards) for each part. It borrows torch's OpenMP threads, which
// spin between jobs and would starve any others; with no OpenMP loaded, it uses this one.
template <class Work>
void share_out(size_t boards, size_t parts, Work work) {
  nb::gil_scoped_release release;
  std::atomic<size_t> next{0};
  auto take = [&] {
    for (size_t part; (part = next++) < parts;) {
      const size_t first = part * boards / parts;
      work(part, first, static_cast<int>((part + 1) * boards / parts - first));
    }
  };
#ifdef RTLD_DEFAULT
  using Parallel = void (*)(void (*)(void*), void*, unsigned, unsigned);
  static const auto parallel = reinterpret_cast<Parallel>(dlsym(RTLD_DEFAULT, "GOMP_parallel"));
  if (parts > 1 && parallel)
    parallel([](void* f) { (*static_cast<decltype(take)*>(f))(); }, &take, static_cast<unsigned>(parts), 0);
#endif
  take();
}

template <class Array>
auto from_board(const std::optional<Array>& array, size_t board) {
  return array ? array->data() + board * array->stride(0) : nullptr;
}

void convolve_arrays(Boards in, In<float, 4> weights, Boards out, Floats<2> sums, size_t threads,
                     std::optional<In<float>> bias, std::optional<In<float, 2>> shift,
                     std::optional<Boards> skip, std::optional<Boards> gate) {
  const Shape shape = shape_between(in, out);
  const size_t boards = in.shape(0), side = shape.size, outputs = shape.outputs;
  require(threads > 0, "threads must be positive");
  require_shape(weights, {in.shape(3), 3, 3, outputs});
  require_shape(sums, {boards, outputs});
  if (bias) require_shape(*bias, {outputs});
  if (shift) require_shape(*shift, {boards, outputs});
  for (const auto& like : {skip, gate})
    if (like) require_shape(*like, {boards, side, side, outputs});
  const Filter filter(shape, weights.data());
  share_out(boards, threads, [&](size_t, size_t first, int count) {
    const Finish finish{from_board(bias, 0), from_board(shift, first), from_board(skip, first),
                        from_board(gate, first), sums.data() + first * outputs};
    convolve(filter, count, in.data() + first * shape.area() * shape.inputs, finish,
             out.data() + first * shape.area() * outputs);
  });
}

Out<float> filter_gradients(Boards in, Boards out_gradient, size_t threads) {
  const Shape s = shape_between(in, out_gradient);
  require(threads > 0, "threads must be positive");
  auto parts = new_array<float>({threads, size_t(s.outputs), 3, 3, size_t(s.inputs)});
  share_out(in.shape(0), threads, [&](size_t part, size_t first, int count) {
    filter_gradient(s, count, in.data() + first * s.area() * s.inputs,
                    out_gradient.data() + first * s.area() * s.outputs,
                    parts.data() + part * 9 * s.outputs * s.inputs);
  });
  return parts;
}

void widen_planes(In<uint8_t, 4> planes, size_t used, Boards out) {
  const Shape shape = checked_shape(out.shape(1), out.shape(3), kBlock);
  require_shape(planes, {out.shape(0), out.shape(1), out.shape(2)});
  require(used <= planes.shape(3) && used <= out.shape(3), "too few planes or channels");
  widen(out.size() / shape.inputs, planes.data(), static_cast<int>(planes.shape(3)),
        static_cast<int>(used), shape.inputs, out.data());
}

Out<float> new_boards(size_t boards, size_t size, size_t channels) {
  checked_shape(size, channels, channels);
  require(boards <= 1 << 20, "too many boards");
  return Recycler::instance().array({boards, size, size, channels});
}

using StepFields = std::tuple<Op, int, bool, std::vector<int>, In<float>, In<float>, int>;

void new_program(Program* program, int size, int plane_count, const std::vector<StepFields>& fields,
                 std::vector<int> outputs) {
  require(instructions(), "this CPU has neither AVX2 nor NEON");
  std::vector<Step> steps;
  for (const auto& [op, width, spatial, inputs, weights, bias, plane] : fields)
    steps.push_back({op, width, spatial, inputs, to_vector(weights), to_vector(bias), plane});
  new (program) Program(size, plane_count, std::move(steps), std::move(outputs));
}

std::vector<Out<float>> run_program(const Program& program, In<uint8_t, 4> planes) {
  const size_t boards = planes.shape(0), side = program.size();
  require_shape(planes, {boards, side, side, size_t(program.plane_count())});
  std::vector<Out<float>> arrays;
  std::vector<float*> results;
  for (size_t i = 0; i < program.output_count(); ++i)
    results.push_back(arrays.emplace_back(new_array<float>({boards, program.output_width(i)})).data());
  nb::gil_scoped_release release;
  program.run(static_cast<int>(boards), planes.data(), results.data());
  return arrays;
}

}  // namespace

void bind_convolutions(nb::module_& m) {
  m.def("instructions", [] { return instructions() ? instructions() : ""; });
  m.def("convolve", &convolve_arrays, "x"_a, "weights"_a, "out"_a.noconvert(), "sums"_a.noconvert(),
        "threads"_a, "bias"_a = nb::none(), "shift"_a = nb::none(), "skip"_a = nb::none(),
        "gate"_a = nb::none());
  m.def("new_boards", &new_boards, "boards"_a, "size"_a, "channels"_a);
  m.def("filter_gradients", &filter_gradients, "x"_a, "out_gradient"_a, "threads"_a);
  m.def("convolution_products",
        [](size_t size, size_t inputs, size_t outputs) { return products(checked_shape(size, inputs, outputs)); },
        "size"_a, "inputs"_a, "outputs"_a);
  m.def("multiply_flat_out", [](int rounds) {
    require(instructions(), "this CPU has neither AVX2 nor NEON");
    return flat_out(rounds);
  }, "rounds"_a);
  m.def("widen_planes", &widen_planes, "planes"_a, "used"_a, "out"_a.noconvert());
  nb::enum_<Op>(m, "Op")
      .value("planes", Op::kPlanes).value("fact", Op::kFact).value("constant", Op::kConstant)
      .value("conv", Op::kConv).value("dense", Op::kDense).value("mean", Op::kMean)
      .value("flatten", Op::kFlatten).value("concat", Op::kConcat).value("add", Op::kAdd)
      .value("multiply", Op::kMultiply).value("relu", Op::kRelu).value("tanh", Op::kTanh);
  nb::class_<Program>(m, "Program")
      .def("__init__", &new_program, "size"_a, "plane_count"_a, "steps"_a, "outputs"_a)
      .def("__call__", &run_program, "planes"_a);
}

}  // namespace kosumi
