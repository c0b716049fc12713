#include "winograd.h"

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32) && \
    (__GNUC__ >= 10 || __clang_major__ >= 12)
#include <algorithm>

#include "transforms.h"

#define KOSUMI_EACH(count, i, j) \
  KOSUMI_UNROLL for (int i = 0; i < count; ++i) KOSUMI_UNROLL for (int j = 0; j < count; ++j)

namespace kosumi::conv {
namespace {

// Tiles that are transformed before they are multiplied: few enough to stay in the L2 cache.
constexpr int kForwardTiles = 24, kGradientTiles = 64;
alignas(64) const Bf16 kZeros[kMaxChannels] = {};

int tiles_across(int size, int m) { return (size + m - 1) / m; }

// The tile size that needs fewer products on this board.
bool prefers_four(int size) { return tiles_across(size, 4) * 6 < tiles_across(size, 3) * 5; }

// Rows of tiles are a cache line longer than they need be, so that they use all the cache's sets.
size_t padded(size_t words) { return words + kLanes; }

template <class T, int kWhich>
T* scratch(size_t count) {
  thread_local Buffer<T> buffer;
  if (buffer.size() < count) buffer.resize(count);
  return buffer.data();
}

struct Tile {
  Tile(int index, int size, int m) {
    const int across = tiles_across(size, m);
    board = index / (across * across), top = index / across % across * m, left = index % across * m;
  }
  int board, top, left;
};

// The points of a tile and a margin around it. Those off the board, or off the last board, are 0.
template <int kSide>
struct Patch {
  KOSUMI_BF16_INLINE Patch(const Bf16* data, int boards, int size, int channels, Tile tile, int margin) {
    KOSUMI_EACH(kSide, i, j) {
      const unsigned y = tile.top + i - margin, x = tile.left + j - margin, side = size;
      const bool inside = (y < side) & (x < side) & (tile.board < boards);
      points[i][j] = inside ? data + ((size_t(tile.board) * side + y) * side + x) * channels : kZeros;
    }
  }
  KOSUMI_BF16_INLINE void read(int channel, Floats (&values)[kSide][kSide]) const {
    KOSUMI_EACH(kSide, i, j) values[i][j] = load(points[i][j] + channel);
  }
  const Bf16* points[kSide][kSide];
};

// Asks for the rows that some tiles cover, a slice at a time, while others are multiplied.
class Prefetch {
 public:
  Prefetch(int boards, int size, int m, int first, int count, int slices) : slices_(slices) {
    const Tile from(first, size, m), to(first + count - 1, size, m);
    begin_ = size_t(std::min(boards * size, from.board * size + from.top)) * size;
    points_ = size_t(std::min(boards * size, to.board * size + std::min(size, to.top + m + 1))) * size - begin_;
  }
  KOSUMI_BF16_INLINE void slice(int index, const Bf16* data, int channels) const {
    if (!data) return;
    const Bf16* end = data + (begin_ + points_ * (index + 1) / slices_) * channels;
    for (const Bf16* at = data + (begin_ + points_ * index / slices_) * channels; at < end; at += 32)
      _mm_prefetch(at, _MM_HINT_T1);
  }

 private:
  size_t begin_, points_, slices_;
};

// Into (N, N, inputs / 2, outputs).
template <int M, int N = M + 2>
KOSUMI_BF16 void pack(Shape s, const float* weights, Buffer<Pair>& packed) {
  const size_t each = s.inputs / 2 * s.outputs;
  packed.resize(N * N * each);
  for (int input = 0; input < s.inputs; input += 2)
    for (int output = 0; output < s.outputs; output += kLanes) {
      Floats g[3][3], u[2][N][N];
      for (int half = 0; half < 2; ++half) {
        const float* from = weights + (input + half) * 9 * s.outputs + output;
        KOSUMI_EACH(3, i, j) g[i][j] = _mm512_loadu_ps(from + (3 * i + j) * s.outputs);
        transform<M, kG>(g, u[half]);
      }
      Pair* to = packed.data() + input / 2 * s.outputs + output;
      KOSUMI_EACH(N, i, j) store_pairs(to + (N * i + j) * each, u[0][i][j], u[1][i][j]);
    }
}

// From a tile's products (N, N, outputs) to its part of the output.
template <int M, int N = M + 2>
KOSUMI_BF16_INLINE void finish_tile(Shape s, Tile tile, const float* products, const Finish f, Bf16* out) {
  const size_t corner = (size_t(tile.board) * s.size + tile.top) * s.size + tile.left;
  for (int output = 0; output < s.outputs; output += kLanes) {
    const size_t of_board = size_t(tile.board) * s.outputs + output;
    Floats m[N][N], y[M][M], total = {}, bias = {};
    KOSUMI_EACH(N, i, j) m[i][j] = _mm512_load_ps(products + (N * i + j) * s.outputs + output);
    transform<M, kAt>(m, y);
    if (f.bias) bias += _mm512_loadu_ps(f.bias + output);
    if (f.shift) bias += _mm512_loadu_ps(f.shift + of_board);
    KOSUMI_EACH(M, i, j) {
      if (tile.top + i >= s.size || tile.left + j >= s.size) continue;
      const size_t at = (corner + i * s.size + j) * s.outputs + output;
      Floats value = y[i][j] + bias;
      if (f.skip) value += load(f.skip + at);
      // "Not less or equal" lets a NaN through, so that the learner sees it.
      const __mmask16 open = _mm512_cmp_ps_mask(f.gate ? load(f.gate + at) : value, Floats{}, _CMP_NLE_UQ);
      value = _mm512_maskz_mov_ps(open, value);
      store(out + at, value);
      total += value;
    }
    if (f.sums) _mm512_storeu_ps(f.sums + of_board, total + _mm512_loadu_ps(f.sums + of_board));
  }
}

template <int M, int N = M + 2>
KOSUMI_BF16 void convolve_tiles(const Filter& filter, int boards, const Bf16* in, const Finish& f, Bf16* out) {
  const Shape s = filter.shape;
  const int across = tiles_across(s.size, M), tiles = boards * across * across, pairs = s.inputs / 2;
  const size_t v_row = padded(N * N * pairs), m_row = padded(N * N * s.outputs);
  Bf16* v = scratch<Bf16, 0>(2 * kForwardTiles * v_row);
  float* m = scratch<float, 0>(kForwardTiles * m_row);
  if (f.sums) std::fill_n(f.sums, size_t(boards) * s.outputs, 0.f);
  for (int first = 0; first < tiles; first += kForwardTiles) {
    const int count = std::min(kForwardTiles, tiles - first);
    for (int t = 0; t < count; ++t) {
      const Patch<N> patch(in, boards, s.size, s.inputs, Tile(first + t, s.size, M), 1);
      for (int input = 0; input < s.inputs; input += kLanes) {
        Floats d[N][N], turned[N][N];
        patch.read(input, d);
        transform<M, kBt>(d, turned);
        KOSUMI_EACH(N, i, j) store(v + 2 * t * v_row + (N * i + j) * s.inputs + input, turned[i][j]);
      }
    }
    const Prefetch these(boards, s.size, M, first, count, N * N);
    const Prefetch next(boards, s.size, M, first + count, count, N * N);
    for (int e = 0; e < N * N; ++e) {
      for (const Bf16* data : {f.skip, f.gate, static_cast<const Bf16*>(out)}) these.slice(e, data, s.outputs);
      next.slice(e, in, s.inputs);
      compute({count, s.outputs, pairs, v + e * s.inputs, v_row, 1,
               filter.packed.data() + size_t(e) * pairs * s.outputs, size_t(s.outputs),
               m + e * s.outputs, m_row, false});
    }
    for (int t = 0; t < count; ++t) finish_tile<M>(s, Tile(first + t, s.size, M), m + t * m_row, f, out);
  }
}

// Tiles `index` and `index + 1` of inputs (kSide = N) or of output gradients (kSide = M), as
// (N, N, channels) pairs: a filter's gradient is summed over tiles, so they are what is paired.
template <int M, int kSide, int N = M + 2>
KOSUMI_BF16 void pair_tiles(const Bf16* data, int boards, int size, int channels, int index, Pair* to) {
  constexpr bool kInputs = kSide == N;
  const Patch<kSide> patches[] = {{data, boards, size, channels, Tile(index, size, M), kInputs},
                                  {data, boards, size, channels, Tile(index + 1, size, M), kInputs}};
  for (int channel = 0; channel < channels; channel += kLanes) {
    Floats d[kSide][kSide], turned[2][N][N];
    for (int half = 0; half < 2; ++half) {
      patches[half].read(channel, d);
      transform<M, kInputs ? kBt : kAt, !kInputs>(d, turned[half]);
    }
    KOSUMI_EACH(N, i, j) store_pairs(to + (N * i + j) * channels + channel, turned[0][i][j], turned[1][i][j]);
  }
}

template <int M, int N = M + 2>
KOSUMI_BF16 void gradient_tiles(Shape s, int boards, const Bf16* in, const Bf16* dy, float* gradient) {
  const int across = tiles_across(s.size, M), tiles = boards * across * across;
  const size_t v_row = padded(N * N * s.inputs), m_row = padded(N * N * s.outputs);
  const size_t each = padded(s.inputs * s.outputs);
  Pair* v = scratch<Pair, 0>(kGradientTiles / 2 * v_row);
  Pair* dm = scratch<Pair, 1>(kGradientTiles / 2 * m_row);
  float* du = scratch<float, 0>(N * N * each);
  std::fill_n(du, N * N * each, 0.f);
  for (int first = 0; first < tiles; first += kGradientTiles) {
    const int pairs = (std::min(kGradientTiles, tiles - first) + 1) / 2;
    for (int p = 0; p < pairs; ++p) {
      pair_tiles<M, N>(in, boards, s.size, s.inputs, first + 2 * p, v + p * v_row);
      pair_tiles<M, M>(dy, boards, s.size, s.outputs, first + 2 * p, dm + p * m_row);
    }
    const Prefetch next(boards, s.size, M, first + kGradientTiles, kGradientTiles, N * N);
    for (int e = 0; e < N * N; ++e) {
      next.slice(e, in, s.inputs);
      next.slice(e, dy, s.outputs);
      compute({s.outputs, s.inputs, pairs, dm + e * s.outputs, 1, m_row, v + e * s.inputs, v_row,
               du + e * each, size_t(s.inputs), true});
    }
  }
  for (int output = 0; output < s.outputs; ++output)
    for (int input = 0; input < s.inputs; input += kLanes) {
      Floats u[N][N], g[3][3];
      KOSUMI_EACH(N, i, j) u[i][j] = _mm512_load_ps(du + (N * i + j) * each + output * s.inputs + input);
      transform<M, kG, true>(u, g);
      KOSUMI_EACH(3, i, j) _mm512_storeu_ps(gradient + (9 * output + 3 * i + j) * s.inputs + input, g[i][j]);
    }
}

KOSUMI_BF16 void widen_points(size_t points, const uint8_t* in, int planes, int used, int channels, Bf16* out) {
  for (size_t point = 0; point < points; ++point)
    for (int channel = 0; channel < channels; channel += kLanes) {
      const __mmask16 wanted = (1u << std::clamp(used - channel, 0, kLanes)) - 1;
      const __m128i bytes = _mm_maskz_loadu_epi8(wanted, in + point * planes + channel);
      const __m512i whole = _mm512_maskz_cvtepu8_epi32(wanted, bytes);
      store(out + point * channels + channel, _mm512_maskz_cvtepi32_ps(wanted, whole));
    }
}

}  // namespace

bool available() { return __builtin_cpu_supports("avx512bf16") && __builtin_cpu_supports("avx512vl"); }

Filter::Filter(Shape shape, const float* weights) : shape(shape) {
  (prefers_four(shape.size) ? pack<4> : pack<3>)(shape, weights, packed);
}

void convolve(const Filter& filter, int boards, const Bf16* in, const Finish& finish, Bf16* out) {
  (prefers_four(filter.shape.size) ? convolve_tiles<4> : convolve_tiles<3>)(filter, boards, in, finish, out);
}

void filter_gradient(Shape shape, int boards, const Bf16* in, const Bf16* out_gradient, float* gradient) {
  (prefers_four(shape.size) ? gradient_tiles<4> : gradient_tiles<3>)(shape, boards, in, out_gradient, gradient);
}

void widen(size_t points, const uint8_t* in, int planes, int used, int channels, Bf16* out) {
  widen_points(points, in, planes, used, channels, out);
}

void multiply(int rows, int inputs, int outputs, const Bf16* in, const Pair* weights, float* out) {
  const size_t columns = outputs;
  compute({rows, outputs, inputs / 2, in, size_t(inputs / 2), 1, weights, columns, out, columns, false});
}

}  // namespace kosumi::conv

#else
#include <cstdlib>

namespace kosumi::conv {

bool available() { return false; }
Filter::Filter(Shape shape, const float*) : shape(shape) { std::abort(); }
void convolve(const Filter&, int, const Bf16*, const Finish&, Bf16*) { std::abort(); }
void filter_gradient(Shape, int, const Bf16*, const Bf16*, float*) { std::abort(); }
void widen(size_t, const uint8_t*, int, int, int, Bf16*) { std::abort(); }
void multiply(int, int, int, const Bf16*, const Pair*, float*) { std::abort(); }

}  // namespace kosumi::conv
#endif
