// The matrices of Winograd's F(M×M, 3×3), in the letters of Lavin and Gray (2016). A tile of M×M
// outputs is Aᵀ [(G g Gᵀ) ⊙ (Bᵀ d B)] A, for a filter g and the N×N inputs d, where N = M + 2.
#pragma once
#include "vectors.h"

namespace kosumi::conv {

enum Transform { kAt, kBt, kG };

// Toom and Cook's construction: evaluate polynomials at N - 1 points and at infinity. These
// points came from a search for the least rounding error, which is half that of 0, ±1, ±2.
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
      double power = 1;
      for (int k = 0; k < N; ++k) {
        at[kBt][i][k] = static_cast<float>(polynomial[k]);
        if (k < M) at[kAt][k][i] = static_cast<float>(finite ? power : k == M - 1);
        if (k < 3) at[kG][i][k] = static_cast<float>(finite ? power / value : k == 2);
        if (finite) power *= points[i];
      }
    }
  }
};

template <int M>
inline constexpr Matrices<M> kMatrices;

// One row of a matrix, or of its transpose, times a vector. Unrolled, its zeros cost nothing.
template <int M, Transform kWhich, bool kTransposed, int kIn>
KOSUMI_BF16_INLINE Floats row_times(int row, const Floats (&vector)[kIn]) {
  Floats sum = {};
  bool first = true;
  KOSUMI_UNROLL for (int k = 0; k < kIn; ++k) {
    const float factor = kMatrices<M>.at[kWhich][kTransposed ? k : row][kTransposed ? row : k];
    if (factor == 0) continue;
    sum = first ? factor * vector[k] : factor * vector[k] + sum;
    first = false;
  }
  return sum;
}

// out = X in Xᵀ, for kLanes channels at once.
template <int M, Transform kWhich, bool kTransposed = false, int kIn, int kOut>
KOSUMI_BF16_INLINE void transform(const Floats (&in)[kIn][kIn], Floats (&out)[kOut][kOut]) {
  Floats half[kOut][kIn];
  KOSUMI_UNROLL for (int i = 0; i < kIn; ++i)
    KOSUMI_UNROLL for (int j = 0; j < kOut; ++j)
      half[j][i] = row_times<M, kWhich, kTransposed>(j, in[i]);
  KOSUMI_UNROLL for (int j = 0; j < kOut; ++j)
    KOSUMI_UNROLL for (int i = 0; i < kOut; ++i)
      out[i][j] = row_times<M, kWhich, kTransposed>(i, half[j]);
}

}  // namespace kosumi::conv
