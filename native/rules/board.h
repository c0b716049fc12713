// Stones, chains and liberties. No history lives here, so a Board copies cheaply.
#pragma once
#include <array>
#include <cstdint>

namespace kosumi {

// A point indexes a grid with two rings of edge around the board, so that every pattern
// offset is a constant and needs no bounds check. An action is row * size + column.
constexpr int kMinSize = 2;
constexpr int kMaxSize = 19;
constexpr int kMaxArea = kMaxSize * kMaxSize;
constexpr int kStride = kMaxSize + 2;
constexpr int kPoints = (kMaxSize + 4) * kStride + 1;
constexpr int kPass = 0;  // an edge point, so never a move
constexpr int kSides[4] = {-kStride, -1, 1, kStride};
constexpr int kCorners[4] = {-kStride - 1, -kStride + 1, kStride - 1, kStride + 1};

enum Colour : uint8_t { kEmpty = 0, kBlack = 1, kWhite = 2, kEdge = 3 };

constexpr Colour other(Colour c) { return static_cast<Colour>(3 - c); }
constexpr int sign_of(Colour c) { return c == kBlack ? 1 : c == kWhite ? -1 : 0; }
constexpr int point_at(int row, int column) { return (row + 2) * kStride + column + 2; }
constexpr int row_of(int point) { return point / kStride - 2; }
constexpr int column_of(int point) { return point % kStride - 2; }

// The image of an action under one of the 8 symmetries: bit 0 mirrors the columns, bit 1
// mirrors the rows, and then bit 2 transposes. The pass maps to itself.
int transform(int action, int size, int symmetry);

extern const std::array<std::array<uint64_t, kPoints>, 3> kZobrist;

// What a move would do, worked out without playing it.
struct Outcome {
  int captured;   // stones taken
  int liberties;  // of the move's chain after the captures, up to the cap asked for
};

class Board {
 public:
  explicit Board(int size = kMaxSize);

  // As `=`, but between small boards it copies only the rows that they use.
  void assign(const Board& from);

  int size() const { return size_; }
  int area() const { return size_ * size_; }
  uint64_t hash() const { return hash_; }
  int ko() const { return ko_; }  // where an immediate recapture is barred, or kPass
  Colour at(int p) const { return colour_[p]; }
  bool is_stone(int p) const { return head_[p] != 0; }
  int head(int p) const { return head_[p]; }  // names a stone's chain
  int liberties(int p) const { return liberties_[head_[p]]; }
  int stones(int p) const { return stones_[head_[p]]; }

  int point(int action) const {
    return action == area() ? kPass : point_at(action / size_, action % size_);
  }
  int action(int p) const { return p == kPass ? area() : row_of(p) * size_ + column_of(p); }

  template <class F>
  void each_point(F f) const {
    for (int row = 0; row < size_; ++row)
      for (int p = point_at(row, 0), end = p + size_; p < end; ++p) f(p);
  }
  template <class F>
  void each_stone(int start, F f) const {
    int p = start;
    do {
      f(p);
      p = next_[p];
    } while (p != start);
  }

  // Empty and not suicide. Ko is the caller's business.
  bool can_place(int p, Colour c) const {
    if (colour_[p] != kEmpty) return false;
    for (int d : kSides) {
      const Colour n = colour_[p + d];
      if (n == kEmpty || (n != kEdge && (n == c) == (liberties(p + d) > 1))) return true;
    }
    return false;
  }
  bool touches(int p, int head) const {
    return (head_[p - kStride] == head) | (head_[p - 1] == head) | (head_[p + 1] == head) |
           (head_[p + kStride] == head);
  }
  int empty_sides(int p) const {
    int count = 0;
    for (int d : kSides) count += colour_[p + d] == kEmpty;
    return count;
  }
  bool would_capture(int p, Colour c) const {
    bool takes = false;
    for (int d : kSides) takes |= (colour_[p + d] == other(c)) & (liberties(p + d) == 1);
    return takes;
  }
  // Walled in by c, with at most one hostile corner (none on the edge of the board).
  bool is_eye(int p, Colour c) const;
  Outcome outcome(int p, Colour c, int liberty_cap) const;
  // The same, for a move that has `liberties` apart from those that its captures free.
  Outcome capture(int p, Colour c, int liberties, int liberty_cap) const;
  int stones_after(int p, Colour c) const {  // of the move's chain
    int heads[4] = {}, total = 1;
    const int n = chains_beside(p, heads);
    for (int i = 0; i < 4; ++i) total += ((i < n) & (colour_[heads[i]] == c)) * stones_[heads[i]];
    return total;
  }
  uint64_t hash_after(int p, Colour c) const;
  // Writes up to `most` liberties of the chain at p, and returns how many.
  int find_liberties(int p, int* out, int most) const;
  // Writes up to `most` moves that capture a neighbour of the chain at p; returns how many.
  int find_counter_captures(int p, int* out, int most) const;

  // Plays a move that can_place allows. Writes the captured points, and returns their count.
  int play(int p, Colour c, int16_t* captured = nullptr);
  // Removes the chain at p. Writes its points from captured[count] on, and returns the new count.
  int remove(int p, int16_t* captured, int count);
  // Adds a setup stone, which captures nothing.
  void place(int p, Colour c);
  void clear_ko() { ko_ = kPass; }

  // Area scoring with every stone alive: Black's points less White's. `owners` gets +1, -1
  // or 0 for each action.
  int area_score(int8_t* owners = nullptr) const;

 private:
  // Writes the distinct chains beside p, and returns how many.
  int chains_beside(int p, int* heads) const {
    const int a = head_[p - kStride], b = head_[p - 1], c = head_[p + 1], d = head_[p + kStride];
    int n = 0;
    heads[n] = a, n += a != 0;
    heads[n] = b, n += (b != 0) & (b != a);
    heads[n] = c, n += (c != 0) & (c != a) & (c != b);
    heads[n] = d, n += (d != 0) & (d != a) & (d != b) & (d != c);
    return n;
  }
  // Calls f with each liberty of the chain, some more than once, for as long as f returns true.
  template <class F>
  void each_liberty(int start, F f) const {
    int p = start;
    do {
      unsigned sides = 0;
      for (int k = 0; k < 4; ++k) sides |= (colour_[p + kSides[k]] == kEmpty) << k;
      for (; sides; sides &= sides - 1)
        if (!f(p + kSides[__builtin_ctz(sides)])) return;
    } while ((p = next_[p]) != start);
  }
  void merge(int a, int b);

  Colour colour_[kPoints];
  int16_t head_[kPoints] = {};       // 0 where there is no stone
  int16_t next_[kPoints] = {};       // each chain is a ring
  int16_t liberties_[kPoints] = {};  // exact, valid at heads
  int16_t stones_[kPoints] = {};     // valid at heads
  uint64_t hash_ = 0;
  int size_;
  int ko_ = kPass;
};

}  // namespace kosumi
