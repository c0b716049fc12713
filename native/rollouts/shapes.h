// The local shapes of the paper's Extended Data Table 4, as numbers.
#pragma once
#include <algorithm>
#include <cstdlib>

#include "../rules/game.h"

namespace kosumi {

// A cell is a point in 3 bits: 0 empty; 1, 2, 3 a black stone with 1, 2, 3 or more liberties;
// 4 the edge; 5, 6, 7 a white stone likewise.
constexpr uint8_t kEdgeCell = 4;

inline uint8_t cell_of(const Board& board, int p) {
  const int liberties = std::min(board.liberties(p), 3);  // 0 where there is no stone
  return static_cast<uint8_t>(liberties | (board.at(p) & kWhite) << 1);
}

struct Cells {
  explicit Cells(const Board& board) {
    std::fill_n(at, kPoints, kEdgeCell);
    board.each_point([&](int p) { at[p] = cell_of(board, p); });
  }
  uint8_t operator[](int p) const { return at[p]; }
  uint8_t at[kPoints];
};

// The 12 points within two steps: the sides, the corners, then two away in a line.
constexpr int kDiamondPoints = 12;
constexpr int kDiamond[kDiamondPoints] = {
    kSides[0],   kSides[1],   kSides[2],     kSides[3],     kCorners[0],   kCorners[1],
    kCorners[2], kCorners[3], 2 * kSides[0], 2 * kSides[1], 2 * kSides[2], 2 * kSides[3]};

// The 3x3 pattern in 20 bits: the cells of the four sides, then the colours of the corners.
constexpr uint32_t kSquares = 1 << 20;
template <class CellAt>
uint32_t square_at(const Board& board, int p, CellAt cell) {
  uint32_t square = 0;
  for (int i = 0; i < 4; ++i)
    square |= uint32_t{cell(p + kSides[i])} << 3 * i | uint32_t{board.at(p + kCorners[i])} << (12 + 2 * i);
  return square;
}
inline uint32_t square_at(const Board& board, const Cells& cells, int p) {
  return square_at(board, p, [&](int q) { return cells[q]; });
}

// The diamond in 39 bits: its 12 cells, then the centre's.
inline uint64_t diamond_at(const Cells& cells, int p) {
  uint64_t diamond = uint64_t{cells[p]} << 36;
  for (int i = 0; i < kDiamondPoints; ++i) diamond |= uint64_t{cells[p + kDiamond[i]]} << 3 * i;
  return diamond;
}

// Weights are learned for Black to move, so White sees every pattern with the colours swapped.
inline uint64_t diamond_for(Colour c, uint64_t diamond) {
  const uint64_t stones = (diamond | diamond >> 1) & 01111111111111ULL;
  return c == kBlack ? diamond : diamond ^ stones << 2;
}
inline uint32_t square_for(Colour c, uint32_t square) {
  const uint32_t sides = (square | square >> 1) & 01111, corners = (square ^ square >> 1) & 0x55000;
  return c == kBlack ? square : square ^ sides << 2 ^ corners * 3;
}

// Where a symmetry sends each point of the diamond.
extern const std::array<std::array<int, kDiamondPoints>, 8> kTurnedSlot;
uint64_t turn_square(uint64_t square, int symmetry);
uint64_t turn_diamond(uint64_t diamond, int symmetry);
// Whether Black may play in the centre: no suicide, and no own eye.
bool square_is_playable(uint32_t square);

constexpr int kMaxSaves = 8;
// Writes the moves by which c saves a chain that the move at `last` left in atari.
int saving_moves(const Board& board, int last, Colour c, int* out);

constexpr int kNakadeFeatures = 8192;
constexpr bool is_nakade_size(int stones) { return stones >= 3 && stones <= 6; }
// Names a point of a freshly captured shape, the same under every symmetry.
int nakade_feature(const int16_t* shape, int n, int p);

// Whether the move gives up four or more stones in a shape that does not kill. Rollouts skip
// such moves, which keeps sekis standing.
bool is_wasteful_self_atari(const Board& board, int p, Colour c);

inline int manhattan(int a, int b) {
  return std::abs(row_of(a) - row_of(b)) + std::abs(column_of(a) - column_of(b));
}

}  // namespace kosumi
