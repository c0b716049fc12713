// 3×3 convolutions by Winograd's method, for CPUs with AVX2 or NEON. They need 3.2 (9×9) to 3.6
// (19×19) times fewer products than the direct method, the only one that oneDNN and its kind
// have for AVX2. The products are of 16-bit integers: on x86, twice as many per instruction as floats.
//
// Activations are (boards, size, size, channels), and channels are a multiple of kBlock.
#pragma once
#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

namespace kosumi::conv {

using Pair = uint32_t;  // two int16 that one instruction multiplies and sums

// With more channels, 31 bits of sum would leave too few for each weight.
constexpr int kBlock = 16, kMaxChannels = 256;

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

// The name of the best set that this CPU has, or of the one that KOSUMI_INSTRUCTIONS names. If
// there is none it is null, and nothing below may be called.
const char* instructions();

struct Shape {
  int size, inputs, outputs;
  int area() const { return size * size; }
};

// A convolution's weights, transformed for one board size.
struct Filter {
  Filter() = default;
  // `weights` is (outputs, 3, 3, inputs). A `backward` filter takes the gradient of that
  // convolution's output to the gradient of its input.
  Filter(Shape shape, const float* weights, bool backward = false);
  Shape shape;
  // A panel is the outputs that the kernels compute at once.
  Buffer<Pair> packed;  // (panels, elements of a tile, inputs / 2, panel)
  Buffer<float> scales;  // (panels, elements of a tile, panel)
};

// Boards as 16-bit integers, which is how convolutions read them. Each has its own scale, so that
// its answer does not depend on the others.
struct Rounded {
  int16_t* values;
  float* units;  // (boards): what 1 stands for
};

// `each` is the count of one board's numbers.
void round_boards(int boards, size_t each, const float* in, Rounded out);

// What becomes of each sum of products. A null pointer leaves its step out.
struct Finish {
  const float* bias = nullptr;  // (outputs), added
  const float* shift = nullptr;  // (boards, outputs), added
  const float* skip = nullptr;  // like the output, added
  const int16_t* gate = nullptr;  // like the output, which is 0 where this is; without it, a ReLU
  float* sums = nullptr;  // (boards, outputs): receives the output summed over each board
  Rounded rounded = {};  // receives the output too
};

void convolve(const Filter& filter, int boards, Rounded in, const Finish& finish, float* out);

// `gradient` receives (outputs, 3, 3, inputs), given that of the convolution's output.
void filter_gradient(Shape shape, int boards, Rounded in, Rounded out_gradient, float* gradient);

// The products that one board's convolution takes.
double products(Shape shape);
// Multiplies as fast as this CPU can, and returns the number of products.
double flat_out(int rounds);

// The first `used` of each point's `planes` bytes, padded with zeros to `channels`.
void widen(size_t points, const uint8_t* in, int planes, int used, int channels, float* out);

// out (rows, columns) = start + a · b, where b is (depth, columns).
struct Dense {
  int rows, depth, columns;
  const float* a;
  size_t a_row, a_step;
  const float* b;
  const float* start;
  size_t start_row;  // 0 for a bias
  float* out;
};
void multiply(const Dense& dense);

// For few columns: `weights` is (outputs, inputs), and `bias` is added.
void dot_rows(int rows, int inputs, int outputs, const float* in, const float* weights, const float* bias, float* out);

// From (rows, columns) to (columns, rows), with the given distances between rows.
void transpose(int rows, int columns, const float* in, size_t in_row, float* out, size_t out_row);

// From (boards, rows, width) to (boards, width).
void sum_rows(int boards, int rows, int width, const float* in, float* out);

}  // namespace kosumi::conv
