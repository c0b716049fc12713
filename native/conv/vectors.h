// What the kernels are built from, in the compiler's own vector types.
//
// A target (avx2.cpp, avx512.cpp, neon.cpp) includes kernels.h inside a namespace of its own, after
// stating what differs between instruction sets:
//   kLanes, kSumLanes   the floats in a vector, and the 32-bit sums
//   kRows               how many rows of kBlock sums fit in the registers
//   fused, joined, fraction, widened, Columns, load_columns, accumulate
// So these headers have no guards and no includes.

KOSUMI_INLINE Floats all(float value) { return value - Floats{}; }

template <class Vector, class T>
KOSUMI_INLINE Vector load_as(const T* from) {
  Vector values;
  __builtin_memcpy(&values, from, sizeof values);
  return values;
}
KOSUMI_INLINE Floats load(const float* from) { return load_as<Floats>(from); }

// Stored as vectors of T, and not as bytes, which might alias anything.
template <class T, class Vector>
KOSUMI_INLINE void store(T* to, Vector values) {
  typedef T Unaligned __attribute__((vector_size(sizeof(Vector)), aligned(sizeof(T))));
  *reinterpret_cast<Unaligned*>(to) = (Unaligned)values;
}

KOSUMI_INLINE Floats absolute(Floats values) { return (Floats)((Ints)values & 0x7fffffff); }

// Compared as integers, a NaN is the largest of all. So it reaches the scale, and the output.
KOSUMI_INLINE Floats larger(Floats a, Floats b) {
  const Ints x = (Ints)a, y = (Ints)b;
  return (Floats)(x > y ? x : y);
}

// `values`, with 0 where `gate` is not positive. A NaN gets through, so that the learner sees it.
KOSUMI_INLINE Floats gated(Floats values, Floats gate) { return (Floats)((Ints)values & ~(gate <= 0)); }

constexpr float kLeastPeak = 1e-20f;

// The largest magnitude among a multiple of kBlock values.
KOSUMI_INLINE float peak(const float* values, size_t count) {
  Floats a = all(kLeastPeak), b = a;
  for (const float* at = values; at < values + count; at += 2 * kLanes)
    a = larger(a, absolute(load(at))), b = larger(b, absolute(load(at + kLanes)));
  const Ints both = (Ints)larger(a, b);
  int32_t most = 0;
  KOSUMI_UNROLL for (int lane = 0; lane < kLanes; ++lane) most = both[lane] > most ? both[lane] : most;
  return load_as<float>(&most);
}

// Two vectors, each times its scale and rounded, as the halves of Pairs.
KOSUMI_INLINE Shorts rounded(Floats low, Floats low_scale, Floats high, Floats high_scale) {
  const Floats magic = all(0x1.8p23f);  // adding it leaves the nearest integer in the low bits
  return (Shorts)joined((Ints)fused(low, low_scale, magic), (Ints)fused(high, high_scale, magic));
}

// Times a constant from -1 to 1, and perhaps plus a sum, for both kinds of vector.
KOSUMI_INLINE Floats scaled(float factor, Floats values) { return factor * values; }
KOSUMI_INLINE Floats scaled(float factor, Floats values, Floats sum) { return fused(all(factor), values, sum); }
KOSUMI_INLINE Shorts scaled(float factor, Shorts values) {
  return factor == 1 ? values : fraction(values, static_cast<int16_t>(factor * 32768 + (factor < 0 ? -0.5f : 0.5f)));
}
KOSUMI_INLINE Shorts scaled(float factor, Shorts values, Shorts sum) { return sum + scaled(factor, values); }

// c[row][column] = the sum over `depth` steps of a[row][step] · b[step][column], for kBlock columns.
struct Product {
  int rows, depth;
  const Pair* a;
  size_t a_row, a_step;
  const Pair* b;
  size_t b_step;
  float* c;
  size_t c_row;
  const float* scales;  // (kBlock), which multiply the sums
};

// The sums stay in registers. With kAdd they are added to what c holds.
template <int kCount, bool kAdd>
KOSUMI_INLINE void multiply_rows(const Product& p, int row) {
  typedef float Scaled __attribute__((vector_size(sizeof(Sums))));
  constexpr int kParts = kBlock / kSumLanes;
  Sums sums[kCount][kParts] = {};
  const Pair *a = p.a + row * p.a_row, *b = p.b;
  int steps = p.depth;
  do {
    const Columns right = load_columns(b);
    KOSUMI_UNROLL for (int r = 0; r < kCount; ++r) accumulate(sums[r], a + r * p.a_row, right);
    a += p.a_step, b += p.b_step;
  } while (--steps);
  KOSUMI_UNROLL for (int r = 0; r < kCount; ++r)
    KOSUMI_UNROLL for (int v = 0; v < kParts; ++v) {
      float* c = p.c + (row + r) * p.c_row + v * kSumLanes;
      const Scaled sum = __builtin_convertvector(sums[r][v], Scaled) * load_as<Scaled>(p.scales + v * kSumLanes);
      store(c, kAdd ? sum + load_as<Scaled>(c) : sum);
    }
}

template <bool kAdd>
KOSUMI_TARGET __attribute__((noinline)) void compute(const Product p) {
  int row = 0;
  for (; p.rows - row >= kRows && p.rows - row != kRows + 1; row += kRows) multiply_rows<kRows, kAdd>(p, row);
  for (; p.rows - row >= 4; row += 4) multiply_rows<4, kAdd>(p, row);
  if (p.rows - row == 3) multiply_rows<3, kAdd>(p, row);
  if (p.rows - row == 2) multiply_rows<2, kAdd>(p, row);
  if (p.rows - row == 1) multiply_rows<1, kAdd>(p, row);
}
