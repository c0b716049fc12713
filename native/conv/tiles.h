// Convolutions and their gradients, a few boards' tiles at a time. See vectors.h.

// Tiles that are transformed before they are multiplied: few enough to stay in the L2 cache.
constexpr int kForwardTiles = 24, kGradientTiles = 54;
// A sum of products must fit in 31 bits. Inputs reach kFull, so the magnitudes of the weights that
// meet in one sum may total kWeightTotal, which leaves room for their rounding.
constexpr float kFull = 32700, kWeightTotal = 65536 - kMaxChannels;
// Likewise kGradientTiles products of two numbers that reach kFull times this.
constexpr float kGradientGain = 0.19f;

// An odd number of cache lines, so that strided access uses all of the cache's sets.
size_t padded(size_t words) { return ((words + kBlock - 1) / kBlock | 1) * kBlock; }

template <class T, int kWhich>
T* scratch(size_t count) {
  thread_local Buffer<T> buffer;
  if (buffer.size() < count) buffer.resize(count);
  return buffer.data();
}

// Transforms a board into tiles of 16-bit integers. They are rounded first, so that each instruction
// of the transform serves twice as many numbers; and overlapping tiles share their rows' work.
//
// With kSide = N the board is a convolution's input, and with kSide = M its output's gradient.
// A Pair holds two channels, or with kTwoBoards one channel of two boards, at a fifth of the scale.
template <int M, int kSide, bool kTwoBoards, int N = M + 2>
class Turner {
 public:
  KOSUMI_INLINE Turner(int size, int channels)
      : size_(size), channels_(channels), across_(tiles_across(size, M)), width_(kTwoBoards ? channels : channels / 2),
        row_(across_ * N * width_), ring_(scratch<Pair, kSide == N ? 2 : 3>(kSide * row_)) {}

  // Element e of tile t goes to to[e * step + t * width].
  KOSUMI_TARGET __attribute__((noinline)) void turn(const float* low, const float* high, float low_scale,
                                                    float high_scale, Pair* to, size_t step) const {
    const int size = size_, across = across_, width = width_, row = row_, line = size * channels_;
    for (int top = 0; top < size; top += M) {
      const Pair* rows[kSide];
      KOSUMI_UNROLL for (int k = 0; k < kSide; ++k) rows[k] = ring_ + (top + k) % kSide * row;
      for (int k = top ? kSide - M : 0; k < kSide; ++k) {
        Pair* half = ring_ + (top + k) % kSide * row;
        if (const int y = top + k - kMargin; y < 0 || y >= size) std::fill_n(half, row, 0);
        else turn_row(low + y * line, high + y * line, all(low_scale), all(high_scale), half);
      }
      for (int tile = 0, at = 0; tile < across; ++tile, to += width)
        for (int j = 0; j < N; ++j)
          for (Pair *out = to + N * j * step, *end = out + width; out < end; out += kLanes, at += kLanes) {
            Shorts column[kSide];
            KOSUMI_UNROLL for (int k = 0; k < kSide; ++k) column[k] = load_as<Shorts>(rows[k] + at);
            KOSUMI_UNROLL for (int i = 0; i < N; ++i)
              store(out + i * step, row_times<M, kWhich>(i, column, kTwoBoards ? kGradientGain : 1));
          }
    }
  }

 private:
  static constexpr int kMargin = kSide == N;
  static constexpr Transform kWhich = kSide == N ? kBt : kA;

  KOSUMI_INLINE void turn_row(const float* low, const float* high, Floats low_scale, Floats high_scale, Pair* half) const {
    const int size = size_, channels = channels_, width = width_;
    for (int lane = 0; lane < width; lane += kLanes) {
      const float *a = low + (kTwoBoards ? lane : 2 * lane), *b = high + (kTwoBoards ? lane : 2 * lane);
      Shorts window[kSide] = {};
      if (kMargin) window[kSide - 1] = rounded(load(a), low_scale, load(b), high_scale);
      Pair* to = half + lane;
      for (int left = 0; left < size; left += M) {
        if (kMargin) window[0] = window[kSide - 2], window[1] = window[kSide - 1];
        KOSUMI_UNROLL for (int k = kSide - M; k < kSide; ++k) {
          const int x = left + k - kMargin;
          window[k] = x < size ? rounded(load(a + x * channels), low_scale, load(b + x * channels), high_scale) : Shorts{};
        }
        KOSUMI_UNROLL for (int j = 0; j < N; ++j, to += width) store(to, row_times<M, kWhich>(j, window));
      }
    }
  }

  int size_, channels_, across_, width_, row_;
  Pair* ring_;  // the last kSide rows, half transformed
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
        for (int input = first; input < first + kLanes; ++input, to += kBlock)
          store(to, rounded(load(of_e + input * step), scale, load(of_e + (input + kLanes) * step), scale));
    }
  }
}

// From a board's products, for kBlock outputs, to its part of the output. All pointers are to the
// board's first point and the block's first output.
template <int M, bool kSkip, bool kGate, int N = M + 2>
KOSUMI_TARGET __attribute__((noinline)) void finish_board(Shape s, const float* products, size_t stride, float unit,
                                                          const Finish f, float* out) {
  constexpr int kParts = kBlock / kLanes;
  Floats biases[kParts] = {}, totals[kParts] = {};
  for (int part = 0; part < kParts; ++part)
    for (const float* row : {f.bias, f.shift})
      if (row) biases[part] += load(row + part * kLanes);
  const size_t line = size_t(s.size) * s.outputs;
  for (int top = 0; top < s.size; top += M)
    for (int left = 0; left < s.size; left += M)
      for (int part = 0; part < kParts; ++part, products += kLanes) {
        Floats half[M][N], total = totals[part];
        const float* from = products;
        KOSUMI_UNROLL for (int j = 0; j < N; ++j) {
          Floats column[N];
          KOSUMI_UNROLL for (int i = 0; i < N; ++i, from += stride) column[i] = load(from);
          KOSUMI_UNROLL for (int i = 0; i < M; ++i) half[i][j] = column_times<M, kA>(i, column);
        }
        KOSUMI_UNROLL for (int i = 0; i < M; ++i) {
          if (i && top + i >= s.size) break;
          size_t at = (top + i) * line + left * s.outputs + part * kLanes;
          KOSUMI_UNROLL for (int j = 0; j < M; ++j, at += s.outputs) {
            if (j && left + j >= s.size) break;
            Floats value = fused(column_times<M, kA>(j, half[i]), all(unit), biases[part]);
            if (kSkip) value += load(f.skip + at);
            value = gated(value, kGate ? load(f.gate + at) : value);
            store(out + at, value);
            total += value;
          }
        }
        totals[part] = total;
      }
  for (int part = 0; part < kParts && f.sums; ++part) store(f.sums + part * kLanes, totals[part]);
}

template <class T>
T* moved(T* pointer, size_t offset) { return pointer ? pointer + offset : nullptr; }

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
  const Turner<M, N, false> turner(s.size, s.inputs);
  const auto finish = f.skip ? (f.gate ? finish_board<M, true, true> : finish_board<M, true, false>)
                             : (f.gate ? finish_board<M, false, true> : finish_board<M, false, false>);
  for (int first = 0; first < boards; first += group) {
    const int last = std::min(boards, first + group), after = std::min(boards, last + group);
    const int tiles = (last - first) * each;
    float units[kForwardTiles];
    for (int board = first; board < last; ++board) {
      const float* from = in + board * board_in;
      const float unit = units[board - first] = peak(from, board_in) / kFull;
      turner.turn(from, from + kLanes, 1 / unit, 1 / unit, v + (board - first) * each * pairs, v_step);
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
      for (int board = first; board < last; ++board) {
        const size_t row = size_t(board) * s.outputs + output, at = board * board_out + output;
        finish(s, m + (board - first) * each * kBlock, m_step, units[board - first],
               {moved(f.bias, output), moved(f.shift, row), moved(f.skip, at), moved(f.gate, at), moved(f.sums, row)}, out + at);
      }
    }
  }
}

// Some boards' tiles as (N · N, tiles / 2, channels): a filter's gradient is summed over tiles, so
// they are what is paired. Returns what 1 stands for.
template <int M, int kSide>
KOSUMI_TARGET float pair_tiles(const float* data, int boards, int size, int channels, Pair* to, size_t step) {
  const size_t board = size_t(size) * size * channels, across = tiles_across(size, M);
  const float unit = peak(data, boards * board) / kFull;
  const Turner<M, kSide, true> turner(size, channels);
  for (; boards > 0; boards -= 2, data += 2 * board, to += across * across * channels)
    turner.turn(data, boards > 1 ? data + board : data, 1 / unit, boards > 1 ? 1 / unit : 0, to, step);
  return unit / kGradientGain;
}

template <int M, int N = M + 2>
KOSUMI_TARGET void gradient_tiles(Shape s, int boards, const float* in, const float* dy, float* gradient) {
  const int across = tiles_across(s.size, M), each = across * across;
  const int group = kGradientTiles / each / 2 * 2, most_pairs = group / 2 * each;
  const size_t v_step = padded(most_pairs * s.inputs), m_step = padded(most_pairs * s.outputs);
  const size_t u_step = padded(s.inputs * s.outputs);
  const size_t board_in = size_t(s.area()) * s.inputs, board_out = size_t(s.area()) * s.outputs;
  Pair* v = scratch<Pair, 0>(N * N * v_step);
  Pair* dm = scratch<Pair, 1>(N * N * m_step);
  float* du = scratch<float, 0>(N * N * u_step);  // (N · N, inputs / kBlock, outputs, kBlock)
  std::fill_n(du, N * N * u_step, 0.f);
  for (int first = 0; first < boards; first += group) {
    const int count = std::min(group, boards - first), pairs = (count + 1) / 2 * each;
    const int last = first + count, after = std::min(boards, last + group);
    float units[kBlock];
    std::fill_n(units, kBlock,
                pair_tiles<M, N>(in + first * board_in, count, s.size, s.inputs, v, v_step) *
                pair_tiles<M, M>(dy + first * board_out, count, s.size, s.outputs, dm, m_step));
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
