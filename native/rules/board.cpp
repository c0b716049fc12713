#include "board.h"

#include <algorithm>
#include <stdexcept>
#include <string>

#include "random.h"

namespace kosumi {

const std::array<std::array<uint64_t, kPoints>, 3> kZobrist = [] {
  std::array<std::array<uint64_t, kPoints>, 3> keys{};
  Random random(1);
  for (auto& row : keys)
    for (auto& key : row) key = random.next();
  return keys;
}();

int transform(int action, int size, int symmetry) {
  if (action == size * size) return action;
  int row = action / size, column = action % size;
  if (symmetry & 1) column = size - 1 - column;
  if (symmetry & 2) row = size - 1 - row;
  return symmetry & 4 ? column * size + row : row * size + column;
}

Board::Board(int size) : size_(size) {
  if (size < kMinSize || size > kMaxSize)
    throw std::invalid_argument("the board size must be 2 to 19, not " + std::to_string(size));
  std::fill_n(colour_, kPoints, kEdge);
  each_point([&](int p) { colour_[p] = kEmpty; });
}

void Board::assign(const Board& from) {
  const int begin = point_at(0, 0), count = std::max(size_, from.size_) * kStride;
  std::copy_n(from.colour_ + begin, count, colour_ + begin);
  std::copy_n(from.head_ + begin, count, head_ + begin);
  std::copy_n(from.next_ + begin, count, next_ + begin);
  std::copy_n(from.liberties_ + begin, count, liberties_ + begin);
  std::copy_n(from.stones_ + begin, count, stones_ + begin);
  hash_ = from.hash_, size_ = from.size_, ko_ = from.ko_;
}

bool Board::is_eye(int p, Colour c) const {
  for (int d : kSides)
    if (colour_[p + d] != c && colour_[p + d] != kEdge) return false;
  int hostile = 0, edge = 0;
  for (int d : kCorners) {
    hostile += colour_[p + d] == other(c);
    edge |= colour_[p + d] == kEdge;
  }
  return hostile + edge < 2;
}

Outcome Board::outcome(int p, Colour c, int liberty_cap) const {
  // The count of the freest friend is known, so only what the other stones add is walked.
  int freest = 0;
  for (int d : kSides) freest = std::max(freest, (colour_[p + d] == c) * (liberties(p + d) << 16 | head_[p + d]));
  const int base = freest ? freest & 0xffff : -1;
  int count = std::max((freest >> 16) - 1, 0);
  int found[kMaxArea + 4], added = 0;
  for (int d : kSides) found[added] = p + d, added += (colour_[p + d] == kEmpty) & !touches(p + d, base);
  unsigned others = 0;
  for (int k = 0; k < 4; ++k)
    others |= ((colour_[p + kSides[k]] == c) & (head_[p + kSides[k]] != base) & (liberties(p + kSides[k]) > 1)) << k;
  for (; others && count + added < liberty_cap; others &= others - 1)
    each_liberty(p + kSides[__builtin_ctz(others)], [&](int q) {
      if (q != p && !touches(q, base) && std::find(found, found + added, q) == found + added) found[added++] = q;
      return count + added < liberty_cap;
    });
  count = std::min(count + added, liberty_cap);
  return would_capture(p, c) ? capture(p, c, count, liberty_cap) : Outcome{0, count};
}

Outcome Board::capture(int p, Colour c, int liberties, int liberty_cap) const {
  int heads[4], friends[4], captured = 0;
  for (int i = 0; i < 4; ++i) friends[i] = colour_[p + kSides[i]] == c ? head_[p + kSides[i]] : -1;
  for (int i = 0, n = chains_beside(p, heads); i < n; ++i) {
    if ((colour_[heads[i]] == c) | (liberties_[heads[i]] != 1)) continue;
    captured += stones_[heads[i]];
    for (int left = stones_[heads[i]], q = heads[i]; left && liberties < liberty_cap; --left, q = next_[q]) {
      bool beside = false;
      for (int k = 0; k < 4; ++k) beside |= (q + kSides[k] == p) | touches(q, friends[k]);
      liberties += beside;
    }
  }
  return {captured, liberties};
}

uint64_t Board::hash_after(int p, Colour c) const {
  uint64_t hash = hash_ ^ kZobrist[c][p];
  int heads[4];
  for (int i = 0, n = chains_beside(p, heads); i < n; ++i)
    if ((colour_[heads[i]] != c) & (liberties_[heads[i]] == 1))
      each_stone(heads[i], [&](int q) { hash ^= kZobrist[other(c)][q]; });
  return hash;
}

int Board::find_liberties(int p, int* out, int most) const {
  most = std::min(most, liberties(p));
  int n = 0;
  if (most > 0)
    each_liberty(p, [&](int q) {
      if (std::find(out, out + n, q) == out + n) out[n++] = q;
      return n < most;
    });
  return n;
}

int Board::find_counter_captures(int p, int* out, int most) const {
  int n = 0;
  const Colour enemy = other(colour_[p]);
  each_stone(p, [&](int stone) {
    unsigned sides = 0;
    for (int k = 0; k < 4; ++k) sides |= ((colour_[stone + kSides[k]] == enemy) & (liberties(stone + kSides[k]) == 1)) << k;
    for (; sides && n < most; sides &= sides - 1) {
      find_liberties(stone + kSides[__builtin_ctz(sides)], out + n, 1);
      n += std::find(out, out + n, out[n]) == out + n;
    }
  });
  return n;
}

void Board::merge(int a, int b) {
  if (stones_[a] < stones_[b]) std::swap(a, b);
  int gained = 0;
  // Relabelling as we go stops a liberty that two of b's stones share from counting twice.
  each_stone(b, [&](int stone) {
    for (int d : kSides) gained += (colour_[stone + d] == kEmpty) & !touches(stone + d, a);
    head_[stone] = static_cast<int16_t>(a);
  });
  liberties_[a] = static_cast<int16_t>(liberties_[a] + gained);
  stones_[a] = static_cast<int16_t>(stones_[a] + stones_[b]);
  std::swap(next_[a], next_[b]);
}

void Board::place(int p, Colour c) {
  int heads[4];
  const int n = chains_beside(p, heads);
  colour_[p] = c;
  head_[p] = next_[p] = static_cast<int16_t>(p);
  stones_[p] = 1;
  liberties_[p] = static_cast<int16_t>(empty_sides(p));
  hash_ ^= kZobrist[c][p];
  for (int i = 0; i < n; ++i) {
    --liberties_[heads[i]];
    if (colour_[heads[i]] == c) merge(heads[i], head_[p]);
  }
}

int Board::remove(int p, int16_t* captured, int count) {
  const Colour colour = colour_[p];
  each_stone(p, [&](int q) {
    colour_[q] = kEmpty;
    head_[q] = 0;
    hash_ ^= kZobrist[colour][q];
    int heads[4];
    for (int i = 0, n = chains_beside(q, heads); i < n; ++i) ++liberties_[heads[i]];
    if (captured) captured[count] = static_cast<int16_t>(q);
    ++count;
  });
  return count;
}

int Board::play(int p, Colour c, int16_t* captured) {
  place(p, c);
  int count = 0, last = kPass;
  for (int d : kSides)
    if ((colour_[p + d] == other(c)) & (liberties(p + d) == 0)) count = remove(last = p + d, captured, count);
  ko_ = count == 1 && stones(p) == 1 && liberties(p) == 1 ? last : kPass;
  return count;
}

int Board::area_score(int8_t* owners) const {
  int8_t owner[kPoints];
  bool seen[kPoints] = {};
  int region[kMaxArea], score = 0;
  each_point([&](int p) {
    if (colour_[p] != kEmpty) {
      owner[p] = static_cast<int8_t>(sign_of(colour_[p]));
    } else if (!seen[p]) {
      int n = 0, borders = 0;  // kBlack | kWhite, as met
      region[n++] = p;
      seen[p] = true;
      for (int i = 0; i < n; ++i)
        for (int d : kSides) {
          const int q = region[i] + d;
          if (is_stone(q)) borders |= colour_[q];
          if (colour_[q] == kEmpty && !seen[q]) seen[region[n++] = q] = true;
        }
      for (int i = 0; i < n; ++i)
        owner[region[i]] = static_cast<int8_t>(sign_of(static_cast<Colour>(borders)));
    }
    score += owner[p];
    if (owners) *owners++ = owner[p];
  });
  return score;
}

}  // namespace kosumi
