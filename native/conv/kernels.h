// All the kernels, for the target that includes this. See vectors.h.
#define KOSUMI_EACH(count, i, j) \
  KOSUMI_UNROLL for (int j = 0; j < count; ++j) KOSUMI_UNROLL for (int i = 0; i < count; ++i)

#include "vectors.h"
// Each needs the one before.
#include "products.h"
#include "transforms.h"
#include "tiles.h"
#include "dense.h"

constexpr Kernels kKernels = {
    kName, {pack<3>, pack<4>}, {convolve_tiles<3>, convolve_tiles<4>}, {gradient_tiles<3>, gradient_tiles<4>},
    round_any_board, widen_points, multiply_floats, dot_floats, sum_floats, multiply_flat_out};
