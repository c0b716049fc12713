// What the kernels are built from, in the compiler's own vector types.
//
// A target (such as avx2.cpp) includes kernels.h inside a namespace of its own, after
// stating what differs between instruction sets:
//   kLanes     the floats in a vector
//   kRows      how many rows of sums fit in the registers, if a row is 1, 2, ... blocks wide
//   fused, joined, fraction, widened, Columns, load_columns, accumulate
//   load_half  if a vector is a whole block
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
  const float* const last = values + count - kLanes;
  Floats a = all(kLeastPeak), b = absolute(load(last));
  for (const float* at = values; at < last; at += 2 * kLanes)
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
