// Matrix products of 16-bit integers, where a convolution spends most of its time. See vectors.h.

constexpr int kMostBlocks = sizeof kRows / sizeof *kRows, kLine = kBlock * sizeof(Pair);

// How many of `channels` columns are multiplied at once: the wider, the fewer loads for each product.
inline int panel_of(int channels) {
  int blocks = kMostBlocks;
  while (channels / kBlock % blocks) --blocks;
  return blocks * kBlock;
}

// c[row][column] = the sum over `depth` steps of a[row][step] · b[step][column].
struct Product {
  int rows, columns, depth;
  const Pair* a;
  size_t a_row, a_step;
  const Pair* b;
  size_t b_step;
  float* c;             // (rows, columns)
  const float* scales;  // (columns), which multiply the sums
};

// The sums stay in registers. With kAdd they are added to what c holds. Wide products fetch a line
// from `ahead` at each step: asking for many at once would stall them.
template <int kCount, int kBlocks, bool kAdd>
KOSUMI_INLINE void multiply_rows(const Product& p, int row, uintptr_t& ahead) {
  constexpr int kParts = kBlock / kLanes;
  Ints sums[kCount][kBlocks][kParts] = {};
  const Pair *a = p.a + row * p.a_row, *b = p.b;
  const size_t a_row = kAdd ? 1 : p.a_row;
  if (kAdd) ahead = reinterpret_cast<uintptr_t>(p.c) + (row + 2 * kCount) * kBlocks * kLine;
  int steps = p.depth;
  do {
    if (kBlocks > 2) __builtin_prefetch(reinterpret_cast<const void*>(ahead)), ahead += kLine;
    Columns right[kBlocks];
    KOSUMI_UNROLL for (int k = 0; k < kBlocks; ++k) right[k] = load_columns(b + k * kBlock);
    KOSUMI_UNROLL for (int r = 0; r < kCount; ++r)
      KOSUMI_UNROLL for (int k = 0; k < kBlocks; ++k) accumulate(sums[r][k], a + r * a_row, right[k]);
    a += p.a_step, b += p.b_step;
  } while (--steps);
  KOSUMI_UNROLL for (int v = 0; v < kBlocks * kParts; ++v) {
    const Floats scale = load(p.scales + v * kLanes);
    KOSUMI_UNROLL for (int r = 0; r < kCount; ++r) {
      float* c = p.c + (row + r) * kBlocks * kBlock + v * kLanes;
      const Floats sum = __builtin_convertvector(sums[r][v / kParts][v % kParts], Floats);
      store(c, kAdd ? fused(sum, scale, load(c)) : sum * scale);
    }
  }
}

// Takes rows kCount at a time, but leaves no remainder too small to keep the multipliers busy.
template <int kCount, int kBlocks, bool kAdd>
KOSUMI_INLINE void multiply_from(const Product& p, int row, uintptr_t ahead) {
  for (int left; (left = p.rows - row) >= kCount && (left != kCount + 1 || kCount < 3); row += kCount)
    multiply_rows<kCount, kBlocks, kAdd>(p, row, ahead);
  if constexpr (kCount > 1)
    if (row < p.rows) multiply_from<(kCount > 5 ? 4 : kCount - 1), kBlocks, kAdd>(p, row, ahead);
}

template <bool kAdd, int kBlocks = kMostBlocks>
KOSUMI_TARGET void compute(const Product& given) {
  if constexpr (kBlocks > 1)
    if (given.columns < kBlocks * kBlock) return compute<kAdd, kBlocks - 1>(given);
  const Product p = given;  // which no store can alias
  multiply_from<kRows[kBlocks - 1], kBlocks, kAdd>(p, 0, reinterpret_cast<uintptr_t>(p.b + p.depth * p.b_step));  // the next b
}

// The same products over and over, on numbers that stay in the L1 cache. Returns how many.
KOSUMI_TARGET double multiply_flat_out(int rounds) {
  constexpr int kCount = kRows[kMostBlocks - 1], kColumns = kMostBlocks * kBlock, kDepth = 128;
  const Buffer<Pair> numbers((kCount + kColumns) * kDepth, 0x00030005);
  Buffer<float> scales(kColumns, 1), sums(kCount * kColumns);
  for (int round = 0; round < rounds; ++round) {
    compute<false>({kCount, kColumns, kDepth, &numbers[kColumns * kDepth], kDepth, 1, numbers.data(), kColumns,
                    sums.data(), scales.data()});
    asm volatile("" : : "r"(sums.data()) : "memory");
  }
  return 2.0 * rounds * kCount * kColumns * kDepth;
}
