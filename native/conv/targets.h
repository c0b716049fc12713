// The kernels of each instruction set.
#pragma once
#include <algorithm>
#include <cmath>

#include "winograd.h"

// A target defines KOSUMI_TARGET. Only functions that are marked with it use its instructions.
#define KOSUMI_INLINE KOSUMI_TARGET __attribute__((always_inline)) inline
#define KOSUMI_UNROLL _Pragma("GCC unroll 16")

namespace kosumi::conv {

struct Kernels {
  const char* name;
  // For tiles of 3×3 outputs, and of 4×4.
  void (*pack[2])(const float*, Filter&);
  void (*convolve[2])(const Filter&, int, Rounded, Finish, float*);
  void (*gradient[2])(Shape, int, Rounded, Rounded, float*);
  float (*round)(size_t, const float*, int16_t*);
  void (*widen)(size_t, const uint8_t*, int, int, int, float*);
  void (*multiply)(Dense);
  void (*dot_rows)(int, int, int, const float*, const float*, const float*, float*);
  void (*sum_rows)(int, int, int, const float*, float*);
  double (*flat_out)(int);
};

inline int tiles_across(int size, int m) { return (size + m - 1) / m; }

// Each is null unless this CPU and this compiler have its instructions.
const Kernels* avx2_kernels();
const Kernels* avx512_kernels();
const Kernels* avx512_vnni_kernels();
const Kernels* neon_kernels();

}  // namespace kosumi::conv
