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

// The Pairs of a point, as whole vectors.
int pairs_for(int channels) { return (channels / 2 + kLanes - 1) / kLanes * kLanes; }

// Given their largest magnitude. Returns what 1 stands for.
KOSUMI_TARGET float round_board(size_t count, const float* in, float peak, int16_t* out) {
  typedef int16_t Narrow __attribute__((vector_size(2 * kLanes)));
  const Floats scale = all(kFull / peak);
  for (size_t at = 0; at < count; at += kLanes) store(out + at, __builtin_convertvector(rounded(load(in + at), scale), Narrow));
  return peak / kFull;
}

KOSUMI_TARGET float round_any_board(size_t count, const float* in, int16_t* out) {
  Floats most = all(kLeastPeak);
  for (size_t at = 0; at < count; at += kLanes) most = larger(most, absolute(load(in + at)));
  return round_board(count, in, largest(most), out);
}

// Where some boards' tiles lie, for one element. A tile's last row and column of elements serve
// only its last outputs, so a tile that the board's edge cuts short has neither.
template <int M, int N = M + 2>
struct Tiling {
  explicit Tiling(int size) : across(tiles_across(size, M)), whole(size / M) {}
  int in_a_row(int j) const { return j == N - 1 ? whole : across; }
  int place(int board, int down, int right, int j) const { return (board * across + down) * in_a_row(j) + right; }
  int count(int boards, int e) const { return place(boards - 1, in_a_row(e % N), 0, e / N); }
  int across, whole;
};

// Transforms a rounded board into tiles. In 16 bits each instruction of the transform serves twice
// as many numbers; and overlapping tiles share their rows' work.
//
// With kSide = N the board is a convolution's input, and with kSide = M its output's gradient.
// A Pair holds two channels, or with kTwoBoards one channel of two boards, at a fifth of the scale.
// The two gradients of a Pair are first multiplied by the `parts` of 32768 in its halves.
template <int M, int kSide, bool kTwoBoards, int N = M + 2>
class Turner {
 public:
  KOSUMI_INLINE Turner(int size, int channels)
      : size_(size), channels_(channels), tiling_(size),
        width_(kTwoBoards ? channels : pairs_for(channels)), row_(tiling_.across * N * width_),
        ring_(scratch<Pair, kSide == N ? 2 : 3>(kSide * row_)) {}

  // Element e of the tile in place t goes to to[e * step + t * width].
  KOSUMI_TARGET __attribute__((noinline)) void turn(const int16_t* low, const int16_t* high, Pair parts, int board,
                                                    Pair* to, size_t step) const {
    const Tiling<M> tiling = tiling_;
    const int size = size_, width = width_, row = row_, line = size * channels_;
    for (int top = 0; top < size; top += M) {
      const Pair* rows[kSide];
      KOSUMI_UNROLL for (int k = 0; k < kSide; ++k) rows[k] = ring_ + (top + k) % kSide * row;
      for (int k = top ? kSide - M : 0; k < kSide; ++k) {
        Pair* half = ring_ + (top + k) % kSide * row;
        if (const int y = top + k - kMargin; y < 0 || y >= size) std::fill_n(half, row, 0);
        else turn_row(low + y * line, high + y * line, (Shorts)(Ints{} + int32_t(parts)), half);
      }
      for (int tile = 0, at = 0; tile < tiling.across; ++tile)
        for (int j = 0; j < N - (tile == tiling.whole); ++j)
          for (Pair *out = to + N * j * step + tiling.place(board, top / M, tile, j) * width, *end = out + width; out < end;
               out += kLanes, at += kLanes) {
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

  KOSUMI_INLINE void turn_row(const int16_t* low, const int16_t* high, Shorts parts, Pair* half) const {
    const int whole = kTwoBoards ? width_ : channels_ / 2 / kLanes * kLanes, each = kTwoBoards ? 1 : 2;
    for (int lane = 0; lane < whole; lane += kLanes) turn_lanes<false>(low + each * lane, high + each * lane, parts, half + lane);
    if constexpr (!kTwoBoards && kLanes == kBlock)  // what follows an odd block may be another thread's
      if (whole < width_) turn_lanes<true>(low + 2 * whole, high + 2 * whole, parts, half + whole);
  }

  template <bool kHalf, class T>
  static KOSUMI_INLINE Shorts point(const T* low, const T* high, Shorts parts) {
    if constexpr (kHalf) return load_half(low);
    if (!kTwoBoards) return load_as<Shorts>(low);
    const Shorts both = (Shorts)joined(widened(low), widened(high));
    return kSide == N ? both : fraction(both, parts);
  }

  template <bool kHalf>
  KOSUMI_INLINE void turn_lanes(const int16_t* a, const int16_t* b, Shorts parts, Pair* to) const {
    const int size = size_, channels = channels_, width = width_;
    Shorts window[kSide] = {};
    if (kMargin) window[kSide - 1] = point<kHalf>(a, b, parts);
    for (int left = 0; left < size; left += M) {
      if (kMargin) window[0] = window[kSide - 2], window[1] = window[kSide - 1];
      KOSUMI_UNROLL for (int k = kSide - M; k < kSide; ++k) {
        const int x = left + k - kMargin;
        window[k] = x < size ? point<kHalf>(a + x * channels, b + x * channels, parts) : Shorts{};
      }
      KOSUMI_UNROLL for (int j = 0; j < N; ++j, to += width) store(to, row_times<M, kWhich>(j, window));
    }
  }

  int size_, channels_;
  Tiling<M> tiling_;
  int width_, row_;
  Pair* ring_;  // the last kSide rows, half transformed
};

// Asks for some memory a slice at a time, while other numbers are multiplied.
class Prefetch {
 public:
  Prefetch(const int16_t* data, size_t begin, size_t end, size_t slices)
      : data_(data), at_(begin), end_(data ? end : 0), slice_((end - begin) / slices + 1) {}
  KOSUMI_INLINE void next() {
    for (const size_t stop = std::min(end_, at_ + slice_); at_ < stop; at_ += 2 * kBlock)
      __builtin_prefetch(data_ + at_, 0, 2);
  }

 private:
  const int16_t* data_;
  size_t at_, end_, slice_;
};

// Neighbouring inputs are paired. Each element of each output has a scale of its own.
template <int M, int N = M + 2>
KOSUMI_TARGET void pack(const float* weights, Filter& filter) {
  const Shape s = filter.shape;
  filter.packed.resize(size_t(N * N) * s.inputs / 2 * s.outputs);
  filter.scales.resize(N * N * s.outputs);
  const int panel = panel_of(s.outputs);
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
      const size_t step = N * N * kLanes, block = output / panel * N * N + e;
      Floats most = all(kLeastPeak), total = {};
      for (int input = 0; input < s.inputs; ++input) {
        const Floats magnitude = absolute(load(of_e + input * step));
        most = larger(most, magnitude), total += magnitude;
      }
      const Floats unit = larger(most / kFull, total / kWeightTotal), scale = 1 / unit;
      store(filter.scales.data() + block * panel + output % panel, unit);
      Pair* to = filter.packed.data() + block * s.inputs / 2 * panel + output % panel;
      for (int input = 0; input < s.inputs; input += 2, to += panel)
        store(to, joined(rounded(load(of_e + input * step), scale), rounded(load(of_e + (input + 1) * step), scale)));
    }
  }
}

// From a board's products, for kBlock outputs, to its part of the output. All pointers are to the
// block's first output, and all but `products` to the board's first point. `peak` is raised to
// the largest magnitude.
template <int M, bool kSkip, bool kGate, int N = M + 2>
KOSUMI_TARGET __attribute__((noinline)) void finish_board(Shape s, const float* products, int board, size_t stride, int panel,
                                                          float unit, const Finish f, float* out, Floats& peak) {
  const Tiling<M> tiling(s.size);
  constexpr int kParts = kBlock / kLanes;
  Floats biases[kParts] = {}, totals[kParts] = {}, most = peak;
  for (int part = 0; part < kParts; ++part)
    for (const float* row : {f.bias, f.shift})
      if (row) biases[part] += load(row + part * kLanes);
  const size_t line = size_t(s.size) * s.outputs;
  for (int top = 0; top < s.size; top += M)
    for (int left = 0; left < s.size; left += M)
      for (int part = 0; part < kParts; ++part) {
        Floats half[M][N], total = totals[part];
        KOSUMI_UNROLL for (int j = 0; j < N; ++j) {
          const float* from = products + N * j * stride + tiling.place(board, top / M, left / M, j) * panel + part * kLanes;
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
            value = kGate ? gated(value, widened(f.gate + at)) : gated(value, value);
            store(out + at, value);
            total += value, most = larger(most, absolute(value));
          }
        }
        totals[part] = total;
      }
  peak = most;
  for (int part = 0; part < kParts && f.sums; ++part) store(f.sums + part * kLanes, totals[part]);
}

template <class T>
T* moved(T* pointer, size_t offset) { return pointer ? pointer + offset : nullptr; }

template <int M, int N = M + 2>
KOSUMI_TARGET void convolve_tiles(const Filter& filter, int boards, Rounded in, const Finish f, float* out) {
  const Shape s = filter.shape;
  const Tiling<M> tiling(s.size);
  const int each = tiling.across * tiling.across, pairs = s.inputs / 2;
  const int width = pairs_for(s.inputs), panel = panel_of(s.outputs);
  const int group = std::max(1, kForwardTiles / each), slices = N * N * s.outputs / panel;
  const size_t v_step = padded(group * each * width), m_step = padded(group * each * panel);
  const size_t board_in = size_t(s.area()) * s.inputs, board_out = size_t(s.area()) * s.outputs;
  Pair* v = scratch<Pair, 0>(N * N * v_step);
  float* m = scratch<float, 0>(N * N * m_step);
  const Turner<M, N, false> turner(s.size, s.inputs);
  const auto finish = f.skip ? (f.gate ? finish_board<M, true, true> : finish_board<M, true, false>)
                             : (f.gate ? finish_board<M, false, true> : finish_board<M, false, false>);
  for (int first = 0; first < boards; first += group) {
    const int last = std::min(boards, first + group);
    Floats peaks[kForwardTiles];
    for (int board = first; board < last; ++board) {
      const int16_t* from = in.values + board * board_in;
      turner.turn(from, from, 0, board - first, v, v_step);
      peaks[board - first] = all(kLeastPeak);
    }
    Prefetch coming[] = {{f.gate, first * board_out, last * board_out, size_t(slices)},
                         {f.rounded.values, first * board_out, last * board_out, size_t(slices)}};
    for (int start = 0; start < s.outputs; start += panel) {
      for (int e = 0; e < N * N; ++e) {
        const size_t block = start / panel * N * N + e;
        for (Prefetch& array : coming) array.next();
        compute<false>({tiling.count(last - first, e), panel, pairs, v + e * v_step, size_t(width), 1, &filter.packed[block * pairs * panel],
                        size_t(panel), m + e * m_step, &filter.scales[block * panel]});
      }
      for (int board = first; board < last; ++board)
        for (int output = start; output < start + panel; output += kBlock) {
          const size_t row = size_t(board) * s.outputs + output, at = board * board_out + output;
          finish(s, m + output - start, board - first, m_step, panel, in.units[board],
                 {moved(f.bias, output), moved(f.shift, row), moved(f.skip, at), moved(f.gate, at), moved(f.sums, row)}, out + at,
                 peaks[board - first]);
        }
    }
    for (int board = first; board < last && f.rounded.values; ++board)
      f.rounded.units[board] = round_board(board_out, out + board * board_out, largest(peaks[board - first]),
                                           f.rounded.values + board * board_out);
  }
}

// A filter's gradient is summed over tiles, so they are what is paired: those of two boards.
template <int M, int N = M + 2>
KOSUMI_TARGET void gradient_tiles(Shape s, int boards, Rounded in, Rounded dy, float* gradient) {
  const Tiling<M> tiling(s.size);
  const int each = tiling.across * tiling.across;
  const int group = kGradientTiles / each / 2 * 2, most_pairs = group / 2 * each, panel = panel_of(s.inputs);
  const size_t v_step = padded(most_pairs * s.inputs), m_step = padded(most_pairs * s.outputs);
  const size_t u_step = padded(s.inputs * s.outputs);
  const size_t board_in = size_t(s.area()) * s.inputs, board_out = size_t(s.area()) * s.outputs;
  Pair* v = scratch<Pair, 0>(N * N * v_step);
  Pair* dm = scratch<Pair, 1>(N * N * m_step);
  float* du = scratch<float, 0>(N * N * u_step);  // (N · N, inputs / panel, outputs, panel)
  std::fill_n(du, N * N * u_step, 0.f);
  const Turner<M, N, true> inputs(s.size, s.inputs);
  const Turner<M, M, true> gradients(s.size, s.outputs);
  for (int first = 0; first < boards; first += group) {
    const int last = std::min(boards, first + group), after = std::min(boards, last + group);
    // The boards' products are summed as integers, so the gradients are brought to one unit.
    const auto unit_of = [&](int board) { return double(in.units[board]) * dy.units[board]; };
    double unit = 0;
    for (int board = first; board < last; ++board)
      if (std::isnan(unit_of(board)) || unit_of(board) > unit) unit = unit_of(board);
    const auto parts_of = [&](int board) { return board < last && std::isfinite(unit) ? Pair(32767 * unit_of(board) / unit) : 0; };
    for (int low = first; low < last; low += 2) {
      const int high = std::min(low + 1, last - 1), pair = (low - first) / 2;
      inputs.turn(in.values + low * board_in, in.values + high * board_in, 0, pair, v, v_step);
      gradients.turn(dy.values + low * board_out, dy.values + high * board_out, parts_of(low) | parts_of(low + 1) << 16,
                     pair, dm, m_step);
    }
    float units[kMostBlocks * kBlock];
    std::fill_n(units, panel, static_cast<float>(unit / (kGradientGain * kGradientGain)));
    const size_t slices = N * N * s.inputs / panel;
    Prefetch coming[] = {{in.values, last * board_in, after * board_in, slices},
                         {dy.values, last * board_out, after * board_out, slices}};
    for (int e = 0; e < N * N; ++e)
      for (int input = 0; input < s.inputs; input += panel) {
        for (Prefetch& array : coming) array.next();
        if (const int pairs = tiling.count((last - first + 1) / 2, e))
          compute<true>({s.outputs, panel, pairs, dm + e * m_step, 1, size_t(s.outputs), v + e * v_step + input,
                         size_t(s.inputs), du + e * u_step + input * s.outputs, units});
      }
  }
  for (int output = 0; output < s.outputs; ++output)
    for (int input = 0; input < s.inputs; input += kLanes) {
      const float* from = du + (input / panel * s.outputs + output) * panel + input % panel;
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
