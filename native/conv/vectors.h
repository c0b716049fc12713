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
template <class Vector>
KOSUMI_INLINE Floats gated(Floats values, Vector gate) { return (Floats)((Ints)values & ~(gate <= 0)); }

constexpr float kLeastPeak = 1e-20f;

KOSUMI_INLINE float largest(Floats magnitudes) {
  const Ints lanes = (Ints)magnitudes;
  int32_t most = 0;
  KOSUMI_UNROLL for (int lane = 0; lane < kLanes; ++lane) most = lanes[lane] > most ? lanes[lane] : most;
  return load_as<float>(&most);
}

// Times a scale and rounded, in the low 16 bits.
KOSUMI_INLINE Ints rounded(Floats values, Floats scale) {
  return (Ints)fused(values, scale, all(0x1.8p23f));  // adding this leaves the nearest integer there
}

KOSUMI_INLINE int16_t in_parts(float factor) { return static_cast<int16_t>(factor * 32768 + (factor < 0 ? -0.5f : 0.5f)); }

// Times a constant from -1 to 1, and perhaps plus a sum, for both kinds of vector.
KOSUMI_INLINE Floats scaled(float factor, Floats values) { return factor * values; }
KOSUMI_INLINE Floats scaled(float factor, Floats values, Floats sum) { return fused(all(factor), values, sum); }
KOSUMI_INLINE Shorts scaled(float factor, Shorts values) {
  return factor == 1 ? values : fraction(values, Shorts{} + in_parts(factor));
}
KOSUMI_INLINE Shorts scaled(float factor, Shorts values, Shorts sum) { return sum + scaled(factor, values); }
