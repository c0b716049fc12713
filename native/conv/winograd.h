// 3×3 convolutions in bf16 by Winograd's method, for CPUs with AVX-512 BF16. They need 3.2 (9×9)
// to 3.6 (19×19) times fewer products than the direct method, the only one that oneDNN and ONNX
// Runtime have on these CPUs. Rounding makes each output wrong by about 1% of a typical one.
//
// Activations are (boards, size, size, channels), and channels are a multiple of kLanes.
#pragma once
#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

namespace kosumi::conv {

using Bf16 = uint16_t;
using Pair = uint32_t;  // two Bf16 that one instruction multiplies and sums, the first in the low half

constexpr int kLanes = 16, kMaxChannels = 1024;
constexpr int kRows = 8;  // that `multiply` works on at once

template <class T>
struct LineAligned {
  using value_type = T;
  LineAligned() = default;
  template <class U>
  LineAligned(const LineAligned<U>&) {}
  T* allocate(size_t n) { return static_cast<T*>(operator new(n * sizeof(T), std::align_val_t(64))); }
  void deallocate(T* p, size_t) { operator delete(p, std::align_val_t(64)); }
  bool operator==(const LineAligned&) const { return true; }
  bool operator!=(const LineAligned&) const { return false; }
};
template <class T>
using Buffer = std::vector<T, LineAligned<T>>;

// Whether this CPU and compiler have the instructions. Nothing below may be called without them.
bool available();

struct Shape {
  int size, inputs, outputs;
  int area() const { return size * size; }
};

// A convolution's weights, transformed for one board size.
struct Filter {
  // `weights` is (inputs, 3, 3, outputs).
  Filter(Shape shape, const float* weights);
  Shape shape;
  Buffer<Pair> packed;
};

// What becomes of each sum of products. A null pointer leaves its step out.
struct Finish {
  const float* bias = nullptr;  // (outputs), added
  const float* shift = nullptr;  // (boards, outputs), added
  const Bf16* skip = nullptr;  // like the output, added
  const Bf16* gate = nullptr;  // like the output, which is 0 where this is; without it, a ReLU
  float* sums = nullptr;  // (boards, outputs): receives the output summed over each board
};

void convolve(const Filter& filter, int boards, const Bf16* in, const Finish& finish, Bf16* out);

// `gradient` receives (outputs, 3, 3, inputs), given that of the convolution's output.
void filter_gradient(Shape shape, int boards, const Bf16* in, const Bf16* out_gradient,
                     float* gradient);

// The first `used` of each point's `planes` bytes, padded with zeros to `channels`.
void widen(size_t points, const uint8_t* in, int planes, int used, int channels, Bf16* out);

// A 1×1 convolution: (rows, inputs) times (inputs / 2, outputs). Both `in` and `out` need room
// for `rows` rounded up to a multiple of kRows.
void multiply(int rows, int inputs, int outputs, const Bf16* in, const Pair* weights, float* out);

}  // namespace kosumi::conv
