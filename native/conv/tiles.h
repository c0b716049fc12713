// Convolutions and their gradients, a few boards' tiles at a time. See vectors.h.

// Tiles that are transformed before they are multiplied: few enough to stay in the L2 cache.
constexpr int kForwardTiles = 24, kGradientTiles = 54;
// A sum of products must fit in 31 bits. Inputs reach kFull, so the magnitudes of the weights that
// meet in one sum may total kWeightTotal, which leaves room for their rounding.
constexpr float kFull = 32760, kWeightTotal = 65536 - kMaxChannels, kSumLimit = 2.1e9f;
constexpr float kGradientInputs = 6000;
alignas(64) const float kZeros[kMaxChannels] = {};

// An odd number of cache lines, so that strided access uses all of the cache's sets.
size_t padded(size_t words) { return ((words + kBlock - 1) / kBlock | 1) * kBlock; }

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
  KOSUMI_INLINE Patch(const float* data, int boards, int size, int channels, Tile tile, int margin) {
    KOSUMI_EACH(kSide, i, j) {
      const unsigned y = tile.top + i - margin, x = tile.left + j - margin, side = size;
      const bool inside = (y < side) & (x < side) & (tile.board < boards);
      points[i][j] = inside ? data + ((size_t(tile.board) * side + y) * side + x) * channels : kZeros;
    }
  }

  // Transforms kLanes channels of inputs (kSide = N) or of output gradients (kSide = M). Element e
  // of the result goes to to[e * stride].
  template <int M, int kHalf, int N = M + 2>
  KOSUMI_INLINE void turn(int channel, Floats scale, Pair* to, size_t stride) const {
    Floats d[kSide][kSide], turned[N][N];
    KOSUMI_EACH(kSide, j, i) d[i][j] = load(points[i][j] + channel);
    transform<M, kSide == N ? kBt : kA>(d, turned);
    KOSUMI_EACH(N, i, j) store_half<kHalf>(to + (N * j + i) * stride, turned[i][j], scale);
  }

  const float* points[kSide][kSide];
};

// Asks for some memory a slice at a time, while other numbers are multiplied.
class Prefetch {
 public:
  Prefetch(const float* data, size_t begin, size_t end, size_t slices)
      : data_(data), at_(begin), end_(data ? end : 0), slice_((end - begin) / slices + 1) {}
  KOSUMI_INLINE void next() {
    for (const size_t stop = std::min(end_, at_ + slice_); at_ < stop; at_ += kBlock)
      __builtin_prefetch(data_ + at_, 0, 2);
  }

 private:
  const float* data_;
  size_t at_, end_, slice_;
};

// Input c is paired with c + kLanes. Each element of each output has a scale of its own.
template <int M, int N = M + 2>
KOSUMI_TARGET void pack(const float* weights, Filter& filter) {
  const Shape s = filter.shape;
  filter.packed.resize(size_t(N * N) * s.inputs / 2 * s.outputs);
  filter.scales.resize(N * N * s.outputs);
  float* turned = scratch<float, 0>(N * N * s.inputs * kLanes);
  for (int output = 0; output < s.outputs; output += kLanes) {
    for (int input = 0; input < s.inputs; ++input) {
      Floats g[3][3], u[N][N];
      KOSUMI_EACH(3, i, j) g[i][j] = load(weights + (input * 9 + 3 * i + j) * s.outputs + output);
      transform<M, kG>(g, u);
      KOSUMI_EACH(N, i, j) store(turned + (input * N * N + N * j + i) * kLanes, u[i][j]);
    }
    for (int e = 0; e < N * N; ++e) {
      const float* of_e = turned + e * kLanes;
      const size_t step = N * N * kLanes, block = output / kBlock * N * N + e;
      Floats most = all(kLeastPeak), total = {};
      for (int input = 0; input < s.inputs; ++input) {
        const Floats magnitude = absolute(load(of_e + input * step));
        most = larger(most, magnitude), total += magnitude;
      }
      const Floats unit = larger(most / kFull, total / kWeightTotal), scale = 1 / unit;
      store(filter.scales.data() + block * kBlock + output % kBlock, unit);
      Pair* to = filter.packed.data() + block * s.inputs / 2 * kBlock + output % kBlock;
      for (int first = 0; first < s.inputs; first += 2 * kLanes)
        for (int input = first; input < first + kLanes; ++input, to += kBlock) {
          store_half<0>(to, load(of_e + input * step), scale);
          store_half<1>(to, load(of_e + (input + kLanes) * step), scale);
        }
    }
  }
}

// From a tile's products, for kLanes outputs, to its part of the output.
template <int M, int N = M + 2>
KOSUMI_INLINE void finish_tile(Shape s, Tile tile, int output, const float* products, size_t stride,
                                    float unit, const Finish f, float* out) {
  const size_t corner = (size_t(tile.board) * s.size + tile.top) * s.size + tile.left;
  const size_t of_board = size_t(tile.board) * s.outputs + output;
  Floats m[N][N], y[M][M], total = {}, bias = {};
  KOSUMI_EACH(N, i, j) m[j][i] = load(products + (N * j + i) * stride);
  transform<M, kA, true>(m, y);
  if (f.bias) bias += load(f.bias + output);
  if (f.shift) bias += load(f.shift + of_board);
  KOSUMI_EACH(M, j, i) {
    if (tile.top + i >= s.size || tile.left + j >= s.size) continue;
    const size_t at = (corner + i * s.size + j) * s.outputs + output;
    Floats value = y[j][i] * unit + bias;
    if (f.skip) value += load(f.skip + at);
    value = gated(value, f.gate ? load(f.gate + at) : value);
    store(out + at, value);
    total += value;
  }
  if (f.sums) store(f.sums + of_board, total + load(f.sums + of_board));
}

// Each board has its own scale, so that its answer does not depend on the others.
template <int M, int N = M + 2>
KOSUMI_TARGET void convolve_tiles(const Filter& filter, int boards, const float* in, const Finish f, float* out) {
  const Shape s = filter.shape;
  const int across = tiles_across(s.size, M), each = across * across, pairs = s.inputs / 2;
  const int group = std::max(1, kForwardTiles / each), slices = N * N * s.outputs / kBlock;
  const size_t v_step = padded(group * each * pairs), m_step = padded(group * each * kBlock);
  const size_t board_in = size_t(s.area()) * s.inputs, board_out = size_t(s.area()) * s.outputs;
  Pair* v = scratch<Pair, 0>(N * N * v_step);
  float* m = scratch<float, 0>(N * N * m_step);
  if (f.sums) std::fill_n(f.sums, size_t(boards) * s.outputs, 0.f);
  for (int first = 0; first < boards; first += group) {
    const int last = std::min(boards, first + group), after = std::min(boards, last + group);
    const int tiles = (last - first) * each;
    float units[kForwardTiles];
    for (int board = first; board < last; ++board)
      units[board - first] = peak(in + board * board_in, board_in) / kFull;
    for (int t = 0; t < tiles; ++t) {
      const Tile tile(first * each + t, s.size, M);
      const Patch<N> patch(in, boards, s.size, s.inputs, tile, 1);
      const Floats scale = all(1 / units[tile.board - first]);
      for (int input = 0; input < s.inputs; input += 2 * kLanes) {
        patch.template turn<M, 0>(input, scale, v + t * pairs + input / 2, v_step);
        patch.template turn<M, 1>(input + kLanes, scale, v + t * pairs + input / 2, v_step);
      }
    }
    Prefetch coming[] = {{in, last * board_in, after * board_in, size_t(slices)},
                         {f.skip, last * board_out, after * board_out, size_t(slices)},
                         {f.gate, last * board_out, after * board_out, size_t(slices)},
                         {out, last * board_out, after * board_out, size_t(slices)}};
    for (int output = 0; output < s.outputs; output += kBlock) {
      for (int e = 0; e < N * N; ++e) {
        const size_t block = output / kBlock * N * N + e;
        for (Prefetch& array : coming) array.next();
        compute<false>({tiles, pairs, v + e * v_step, size_t(pairs), 1, &filter.packed[block * pairs * kBlock],
                        kBlock, m + e * m_step, kBlock, &filter.scales[block * kBlock]});
      }
      const float* products = m;
      for (Tile tile(first * each, s.size, M); tile.board < last; ++tile.board)
        for (tile.top = 0; tile.top < s.size; tile.top += M)
          for (tile.left = 0; tile.left < s.size; tile.left += M)
            for (int part = 0; part < kBlock; part += kLanes, products += kLanes)
              finish_tile<M>(s, tile, output + part, products, m_step, units[tile.board - first], f, out);
    }
  }
}

// Some boards' tiles as (N · N, tiles / 2, channels): a filter's gradient is summed over tiles, so
// they are what is paired. Returns what 1 stands for.
template <int M, int kSide, int N = M + 2>
KOSUMI_TARGET float pair_tiles(const float* data, int boards, int size, int channels, int pairs, float most,
                             Pair* to, size_t step) {
  const float unit = peak(data, size_t(boards) * size * size * channels) / most;
  const Floats scale = all(1 / unit);
  for (int pair = 0; pair < pairs; ++pair, to += channels) {
    const Patch<kSide> even(data, boards, size, channels, Tile(2 * pair, size, M), kSide == N);
    const Patch<kSide> odd(data, boards, size, channels, Tile(2 * pair + 1, size, M), kSide == N);
    for (int channel = 0; channel < channels; channel += kLanes) {
      even.template turn<M, 0>(channel, scale, to + channel, step);
      odd.template turn<M, 1>(channel, scale, to + channel, step);
    }
  }
  return unit;
}

template <int M, int N = M + 2>
KOSUMI_TARGET void gradient_tiles(Shape s, int boards, const float* in, const float* dy, float* gradient) {
  const int across = tiles_across(s.size, M), each = across * across;
  const int group = std::max(1, kGradientTiles / each), most_pairs = (group * each + 1) / 2;
  const size_t v_step = padded(most_pairs * s.inputs), m_step = padded(most_pairs * s.outputs);
  const size_t u_step = padded(s.inputs * s.outputs);
  const size_t board_in = size_t(s.area()) * s.inputs, board_out = size_t(s.area()) * s.outputs;
  const float most_gradient = kSumLimit / kGradientInputs / static_cast<float>(2 * most_pairs);
  Pair* v = scratch<Pair, 0>(N * N * v_step);
  Pair* dm = scratch<Pair, 1>(N * N * m_step);
  float* du = scratch<float, 0>(N * N * u_step);  // (N · N, inputs / kBlock, outputs, kBlock)
  std::fill_n(du, N * N * u_step, 0.f);
  for (int first = 0; first < boards; first += group) {
    const int count = std::min(group, boards - first), pairs = (count * each + 1) / 2;
    const int last = first + count, after = std::min(boards, last + group);
    float units[kBlock];
    std::fill_n(units, kBlock,
                pair_tiles<M, N>(in + first * board_in, count, s.size, s.inputs, pairs, kGradientInputs, v, v_step) *
                pair_tiles<M, M>(dy + first * board_out, count, s.size, s.outputs, pairs, most_gradient, dm, m_step));
    const size_t slices = N * N * s.inputs / kBlock;
    Prefetch coming[] = {{in, last * board_in, after * board_in, slices},
                         {dy, last * board_out, after * board_out, slices}};
    for (int e = 0; e < N * N; ++e)
      for (int input = 0; input < s.inputs; input += kBlock) {
        for (Prefetch& array : coming) array.next();
        compute<true>({s.outputs, pairs, dm + e * m_step, 1, size_t(s.outputs), v + e * v_step + input,
                       size_t(s.inputs), du + e * u_step + input * s.outputs, kBlock, units});
      }
  }
  for (int output = 0; output < s.outputs; ++output)
    for (int input = 0; input < s.inputs; input += kLanes) {
      const float* from = du + (input / kBlock * s.outputs + output) * kBlock + input % kBlock;
      Floats u[N][N], g[3][3];
      KOSUMI_EACH(N, i, j) u[i][j] = load(from + (N * j + i) * u_step);
      transform<M, kG, true>(u, g);
      KOSUMI_EACH(3, i, j) store(gradient + (9 * output + 3 * i + j) * s.inputs + input, g[i][j]);
    }
}

KOSUMI_TARGET void widen_points(size_t points, const uint8_t* in, int planes, int used, int channels, float* out) {
  for (size_t point = 0; point < points; ++point, in += planes, out += channels) {
    int channel = 0;
    for (; channel + kLanes <= used; channel += kLanes)
      store(out + channel, widened(in + channel));
    for (int rest = channel; rest < channels; rest += kLanes) store(out + rest, Floats{});
    for (; channel < used; ++channel) out[channel] = in[channel];
  }
}
