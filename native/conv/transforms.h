// The matrices of Winograd's F(M×M, 3×3), in the letters of Lavin and Gray (2016). A tile of M×M
// outputs is Aᵀ [(G g Gᵀ) ⊙ (Bᵀ d B)] A, for a filter g and the N×N inputs d, where N = M + 2.

enum Transform { kA, kBt, kG };

// Toom and Cook's construction: row i evaluates polynomials at point i, and the last at infinity.
// These points came from a search for the least rounding error, which is half that of 0, ±1, ±2.
// The magnitudes in a row of A or Bᵀ sum to 1, so no result exceeds the largest input.
template <int M>
struct Matrices {
  static constexpr int N = M + 2;
  float at[3][N][N] = {};

  constexpr Matrices() {
    const double three[] = {0.375, -0.375, 1.25, -1.25}, four[] = {0, 0.6875, -0.6875, 1.5, -1.5};
    const double* points = M == 3 ? three : four;
    for (int i = 0; i < N; ++i) {
      const bool finite = i < N - 1;
      double polynomial[N] = {1}, value = 1;  // with every other point as a root; its value here
      for (int other = 0; other < N - 1; ++other) {
        if (other == i) continue;
        for (int k = N - 1; k >= 0; --k)
          polynomial[k] = (k ? polynomial[k - 1] : 0) - points[other] * polynomial[k];
        if (finite) value *= points[i] - points[other];
      }
      double powers[N] = {1}, a_sum = 0, b_sum = 0;
      for (int k = 1; k < N && finite; ++k) powers[k] = powers[k - 1] * points[i];
      for (int k = 0; k < M; ++k) a_sum += powers[k] < 0 ? -powers[k] : powers[k];
      for (double term : polynomial) b_sum += term < 0 ? -term : term;
      for (int k = 0; k < N; ++k) {
        at[kBt][i][k] = static_cast<float>(polynomial[k] / b_sum);
        if (k < M) at[kA][i][k] = static_cast<float>(finite ? powers[k] / a_sum : k == M - 1);
        if (k < 3) at[kG][i][k] = static_cast<float>((finite ? powers[k] / value : k == 2) * a_sum * b_sum);
      }
    }
  }
};

template <int M>
constexpr Matrices<M> kMatrices;

// One row of a matrix times a vector. Unrolled, zeros cost nothing. The rows of opposite points
// have the same even and odd parts but for a sign, and the compiler computes those once.
template <int M, Transform kWhich, class Vector, int kIn>
KOSUMI_INLINE Vector row_times(int row, const Vector (&vector)[kIn], float gain = 1) {
  Vector parts[2] = {};
  float signs[2] = {};
  KOSUMI_UNROLL for (int k = 0; k < kIn; ++k) {
    const float factor = gain * kMatrices<M>.at[kWhich][row][k];
    if (factor == 0) continue;
    const bool first = signs[k % 2] == 0;
    if (first) signs[k % 2] = factor < 0 ? -1 : 1;
    const float positive = factor * signs[k % 2];
    parts[k % 2] = first ? scaled(positive, vector[k]) : scaled(positive, vector[k], parts[k % 2]);
  }
  const Vector even = signs[0] < 0 ? -parts[0] : parts[0], odd = signs[1] < 0 ? -parts[1] : parts[1];
  return signs[0] == 0 ? odd : signs[1] == 0 ? even : even + odd;
}

// One column times a vector. Opposite points share a factor, but for its sign.
template <int M, Transform kWhich, int N = M + 2>
KOSUMI_INLINE Floats column_times(int column, const Floats (&vector)[N]) {
  const auto& matrix = kMatrices<M>.at[kWhich];
  Floats sum = {};
  bool first = true;
  KOSUMI_UNROLL for (int k = N - 1; k >= 0; --k) {
    const bool alone = k == N - 1 || (M == 4 && k == 0);
    const float factor = matrix[k][column];
    if (factor == 0 || (!alone && (N - k) % 2 == 0)) continue;
    Floats term = vector[k];
    if (!alone) term = (factor < 0) == (matrix[k + 1][column] < 0) ? term + vector[k + 1] : term - vector[k + 1];
    sum = first ? factor * term : fused(all(factor), term, sum);
    first = false;
  }
  return sum;
}

template <int M, Transform kWhich, bool kTransposed, int kIn>
KOSUMI_INLINE Floats times(int index, const Floats (&vector)[kIn]) {
  if constexpr (kTransposed) return column_times<M, kWhich>(index, vector);
  else return row_times<M, kWhich>(index, vector);
}

// out = X in Xᵀ, or Xᵀ in X, for kLanes channels at once.
template <int M, Transform kWhich, bool kTransposed = false, int kIn, int kOut>
KOSUMI_INLINE void transform(const Floats (&in)[kIn][kIn], Floats (&out)[kOut][kOut]) {
  Floats half[kOut][kIn];
  KOSUMI_UNROLL for (int i = 0; i < kIn; ++i)
    KOSUMI_UNROLL for (int j = 0; j < kOut; ++j) half[j][i] = times<M, kWhich, kTransposed>(j, in[i]);
  KOSUMI_UNROLL for (int j = 0; j < kOut; ++j)
    KOSUMI_UNROLL for (int i = 0; i < kOut; ++i) out[i][j] = times<M, kWhich, kTransposed>(i, half[j]);
}
