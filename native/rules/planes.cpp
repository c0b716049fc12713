#include "planes.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>

#include "ladder.h"

namespace kosumi {
namespace {

// A point's planes are gathered as the bits of one word, and spread into bytes at the end.
using Bits = uint64_t;
constexpr Bits bit(int plane) { return Bits{1} << plane; }
constexpr Bits one_hot(int first, int index) { return bit(first + std::min(index, 7)); }

// The first plane of each feature of the paper's Extended Data Table 2.
enum Feature {
  kOwn = 0, kOpponent = 1, kVacant = 2, kOnes = 3, kAge = 4, kLiberties = 12, kCaptureSize = 20,
  kSelfAtariSize = 28, kLibertiesAfter = 36, kLadderCapture = 44, kLadderEscape = 45,
  kSensible = 46, kBlackToMove = 48,
  kInLadder = 47, kFacts = 48  // kFull has these in place of the paper's last two
};

constexpr Bits kMoveBits = bit(kSensible) | (bit(kLadderCapture) - bit(kCaptureSize));

const auto kLibertyBits = [] {
  std::array<Bits, kMaxArea> table{};
  for (int count = 1; count < kMaxArea; ++count) table[count] = one_hot(kLiberties, count - 1);
  return table;
}();

void stone_bits(const Game& game, Bits* bits) {
  const Board& board = game.board();
  const Bits common = bit(kOnes) | (game.to_move() == kBlack ? bit(kBlackToMove) : 0);
  Bits by_colour[3] = {common | bit(kVacant)};
  by_colour[game.to_move()] = common | bit(kOwn) | one_hot(kAge, 7);
  by_colour[other(game.to_move())] = common | bit(kOpponent) | one_hot(kAge, 7);
  // A point with no stone has the head 0, which has no liberties.
  board.each_point([&](int p) { bits[p] = by_colour[board.at(p)] | kLibertyBits[board.liberties(p)]; });
  for (int back = 6; back >= 0; --back) {  // oldest first: a point may be played twice
    const int p = game.recent(back);
    if (board.is_stone(p)) bits[p] = (bits[p] & ~(Bits{0xff} << kAge)) | one_hot(kAge, back);
  }
}

// Whether the ladder of a chain with one or two liberties begins with the player to move.
bool is_own_move(const Game& game, int chain) {
  return (game.board().liberties(chain) == 1) == (game.board().at(chain) == game.to_move());
}

// Returns whether a ladder takes the chain: from atari whoever moves, or from two liberties if
// the hunter moves first. Marks the moves of the player to move that work.
bool read_ladder(const Game& game, int chain, Bits* bits) {
  const Board& board = game.board();
  const bool in_atari = board.liberties(chain) == 1, own_move = is_own_move(game, chain);
  int moves[kMaxEscapes];
  bool works = false;
  const int n = in_atari ? escape_candidates(board, chain, moves) : board.find_liberties(chain, moves, 2);
  for (int i = 0; i < n && (own_move || !works); ++i) {
    if (!(in_atari ? ladder_escapes : ladder_captures)(board, chain, moves[i])) continue;
    if (own_move && !game.can_play(moves[i])) continue;
    works = true;
    if (own_move) bits[moves[i]] |= bit(in_atari ? kLadderEscape : kLadderCapture);
  }
  return works != in_atari;
}

// Lists points with no branch to mispredict.
struct Points {
  void add_if(bool wanted, int p) { at[count] = static_cast<int16_t>(p), count += wanted; }
  const int16_t* begin() const { return at; }
  const int16_t* end() const { return at + count; }
  int16_t at[kMaxArea + 1];
  int count = 0;
};

// A set of the board's empty points, by their places in a list.
template <int kWords>
struct Set {
  void add(int index) { words[kWords > 1 ? index / 64 : 0] |= uint64_t{1} << index % 64; }
  void operator|=(const Set& other) {
    for (int i = 0; i < kWords; ++i) words[i] |= other.words[i];
  }
  int count() const {
    int total = 0;
    for (uint64_t word : words) total += __builtin_popcountll(word);
    return total;
  }
  uint64_t words[kWords];
};

// A move's liberties are the union of those of its neighbours, and what it frees by capturing.
template <int kWords>
void empty_point_bits(const Game& game, const Points& empty, const Points& chains, Bits* bits) {
  const Board& board = game.board();
  const Colour mover = game.to_move();
  enum : uint8_t { kOpen = 1, kVictim = 2 };
  // Of a chain at its head, and of an empty point, whose set holds just itself. 0 is the edge.
  Set<kWords> sets[kPoints];
  uint8_t marks[kPoints];
  sets[0] = {}, marks[0] = 0;
  for (int chain : chains) sets[chain] = {};
  for (int i = 0; i < empty.count; ++i) {
    const int p = empty.at[i];
    sets[p] = {}, sets[p].add(i), marks[p] = kOpen;
    for (int d : kSides) sets[board.head(p + d)].add(i);
  }
  sets[0] = {};
  for (int chain : chains) {
    const bool own = board.at(chain) == mover;
    for (uint64_t& word : sets[chain].words) word &= -uint64_t{own};
    marks[chain] = !own * (kOpen | (board.liberties(chain) == 1) * kVictim);
  }
  Points captures, self_ataris, suspects, walled_in;
  uint8_t liberties_after[kPoints];
  for (int p : empty) {
    Set<kWords> after = sets[p];
    int beside = 0;
    for (int d : kSides) {
      const int key = board.head(p + d) + (board.at(p + d) == kEmpty) * (p + d);
      after |= sets[key], beside |= marks[key];
    }
    const int liberties = liberties_after[p] = static_cast<uint8_t>(std::min(after.count() - 1, 8));
    const bool quiet = (liberties > 0) & !(beside & kVictim);
    bits[p] |= quiet * (bit(kSensible) | bit(kCaptureSize) | bit(kLibertiesAfter + liberties - 1));
    captures.add_if(beside & kVictim, p);
    self_ataris.add_if(quiet & (liberties == 1), p);
    suspects.add_if(quiet & game.quiet_move_may_repeat(p), p);
    walled_in.add_if(quiet & !beside, p);
  }
  for (int p : captures) {
    if (game.repeats(p, mover)) continue;
    const Outcome move = board.capture(p, mover, liberties_after[p], 8);
    bits[p] |= bit(kSensible) | one_hot(kCaptureSize, move.captured) | one_hot(kLibertiesAfter, move.liberties - 1);
    self_ataris.add_if(move.liberties == 1, p);
  }
  for (int p : self_ataris) bits[p] |= one_hot(kSelfAtariSize, board.stones_after(p, mover) - 1);
  for (int p : suspects)
    if (game.repeats(p, mover)) bits[p] &= ~kMoveBits;
  for (int p : walled_in) bits[p] &= ~(board.is_eye(p, mover) * bit(kSensible));
}

void move_bits(const Game& game, bool marks_ladders, Bits* bits) {
  const Board& board = game.board();
  Points empty, chains, weak;
  int empties = 0, heads = 0;  // apart from the lists, so that they stay in registers
  board.each_point([&](int p) {
    empty.at[empties] = chains.at[heads] = static_cast<int16_t>(p);
    empties += board.head(p) == 0, heads += board.head(p) == p;
  });
  empty.count = empties, chains.count = heads;
  for (int chain : chains) {
    const int liberties = board.liberties(chain);
    weak.add_if((liberties <= 2) & (marks_ladders | is_own_move(game, chain)), chain);
  }
  for (int chain : weak)
    if (read_ladder(game, chain, bits) && marks_ladders)
      board.each_stone(chain, [&](int p) { bits[p] |= bit(kInLadder); });
  if (empty.count <= 64) empty_point_bits<1>(game, empty, chains, bits);
  else if (empty.count <= 128) empty_point_bits<2>(game, empty, chains, bits);
  else empty_point_bits<kMaxArea / 64 + 1>(game, empty, chains, bits);
}

// AlphaGo Zero: own and opponent's stones now and for 7 turns back, then the colour to move.
// Turns before the start of the game are empty.
void zero_bits(const Game& game, Bits* bits) {
  const Board& board = game.board();
  const int turns = std::min(game.move_count(), 7);
  // The planes of one colour from `back` turns ago to the oldest turn shown.
  const auto since = [&](int back, Colour c) {
    const Bits own = 0x5555 & (bit(2 * turns + 2) - bit(2 * back));
    return c == game.to_move() ? own : own << 1;
  };
  const Bits colour = game.to_move() == kBlack ? bit(16) : 0;
  const Bits now[3] = {colour, colour | since(0, kBlack), colour | since(0, kWhite)};
  board.each_point([&](int p) { bits[p] = now[board.at(p)]; });
  size_t end = game.captured().size();
  for (int back = 1; back <= turns; ++back) {  // take the moves back, one by one
    const Move& move = game.moves()[game.move_count() - back];
    for (size_t i = move.captures_begin; i < end; ++i)
      bits[game.captured()[i]] |= since(back, move.suicide ? move.colour : other(move.colour));
    if (move.point != kPass) bits[move.point] &= ~since(back, move.colour);
    end = move.captures_begin;
  }
}

const auto kBytesOfBits = [] {
  std::array<std::array<uint8_t, 8>, 256> table{};
  for (int value = 0; value < 256; ++value)
    for (int i = 0; i < 8; ++i) table[value][i] = (value >> i) & 1;
  return table;
}();

// Calls f(point, index) with each point's index in the turned board.
template <class F>
void each_turned(const Board& board, int symmetry, F f) {
  const int size = board.size(), origin = transform(0, size, symmetry);
  const int across = transform(1, size, symmetry) - origin;
  const int down = transform(size, size, symmetry) - origin;
  for (int row = 0; row < size; ++row)
    for (int column = 0; column < size; ++column)
      f(point_at(row, column), origin + row * down + column * across);
}

template <int kWidth, int kCount = kWidth>
void spread(const Board& board, const Bits* bits, int symmetry, uint8_t* out) {
  each_turned(board, symmetry, [&](int p, int index) {
    uint8_t* to = out + index * kWidth;
    for (int i = 0; i + 8 <= kCount; i += 8)
      std::memcpy(to + i, kBytesOfBits[(bits[p] >> i) & 0xff].data(), 8);
    for (int i = kCount / 8 * 8; i < kCount; ++i) to[i] = (bits[p] >> i) & 1;
  });
}

// The komi of the player to move is the first fact, less the second, plus half of the third.
// Area counts move in steps of two points, so a komi acts like the middle of its step: the fourth
// says whether that is below it (0), above it (2) or neither. The fifth is the opponent's pass.
void write_facts(const Game& game, uint8_t* out) {
  constexpr int kCount = plane_count(Planes::kFull);
  const int area = game.board().area();
  const int halves = static_cast<int>(std::lround(std::clamp(-2 * game.expected_komi() * sign_of(game.to_move()), -254.0, 254.0)));
  const int half = halves & 1, points = (halves - half) / 2, in_step = (halves + 2 * area) & 3;
  const uint8_t facts[kCount - kFacts] = {
      static_cast<uint8_t>(std::max(points, 0)), static_cast<uint8_t>(std::max(-points, 0)), static_cast<uint8_t>(half),
      static_cast<uint8_t>(in_step ? 3 - in_step : 1), game.passes() > 0};
  for (int point = 0; point < area; ++point) std::memcpy(out + point * kCount + kFacts, facts, sizeof facts);
}

void write_planes(const Game& game, Planes kind, int symmetry, Bits* bits, uint8_t* out) {
  if (kind == Planes::kZero) zero_bits(game, bits);
  else stone_bits(game, bits);
  if (kind >= Planes::kAlphaGo) move_bits(game, kind == Planes::kFull, bits);
  switch (kind) {
    case Planes::kFirst4: return spread<4>(game.board(), bits, symmetry, out);
    case Planes::kFirst12: return spread<12>(game.board(), bits, symmetry, out);
    case Planes::kZero: return spread<17>(game.board(), bits, symmetry, out);
    case Planes::kFirst20: return spread<20>(game.board(), bits, symmetry, out);
    case Planes::kAlphaGo: return spread<49>(game.board(), bits, symmetry, out);
    case Planes::kFull: return spread<53, kFacts>(game.board(), bits, symmetry, out), write_facts(game, out);
  }
}

}  // namespace

Planes planes_named(const std::string& name) {
  if (name == "alphago") return Planes::kAlphaGo;
  if (name == "full") return Planes::kFull;
  if (name == "zero") return Planes::kZero;
  if (name == "alphago4") return Planes::kFirst4;
  if (name == "alphago12") return Planes::kFirst12;
  if (name == "alphago20") return Planes::kFirst20;
  throw std::invalid_argument("unknown planes '" + name +
                              "': choose alphago, alphago4, alphago12, alphago20, full or zero");
}

void write_planes(const Game& game, Planes kind, int symmetry, uint8_t* out) {
  Bits bits[kPoints];
  write_planes(game, kind, symmetry, bits, out);
}

void write_planes_and_mask(const Game& game, Planes kind, bool sensible, int symmetry, uint8_t* planes, uint8_t* mask) {
  Bits bits[kPoints];
  write_planes(game, kind, symmetry, bits, planes);
  if (kind < Planes::kAlphaGo || (game.rules().suicide && !sensible)) return write_mask(game, sensible, symmetry, mask);
  const Bits wanted = sensible ? bit(kSensible) : Bits{0xff} << kLibertiesAfter;
  each_turned(game.board(), symmetry, [&](int p, int index) { mask[index] = (bits[p] & wanted) != 0; });
  mask[game.board().area()] = 1;
}

void write_mask(const Game& game, bool sensible, int symmetry, uint8_t* out) {
  const Board& board = game.board();
  const Colour mover = game.to_move();
  // As can_place, but with no branch to mispredict: a move needs one side that gives it air.
  constexpr uint8_t kCaptures = 2;
  uint8_t air[kPoints] = {}, legal[kPoints], gives[3][2] = {{1, 1}};  // by colour, and having two liberties
  gives[mover][1] = 1, gives[other(mover)][0] = kCaptures;
  board.each_point([&](int p) { air[p] = gives[board.at(p)][board.liberties(p) > 1]; });
  for (int p = point_at(0, 0), end = point_at(board.size(), 0); p < end; ++p)
    legal[p] = -(board.at(p) == kEmpty) & (air[p - kStride] | air[p - 1] | air[p + 1] | air[p + kStride]);
  // Only a point that once held a stone can bring a position back.
  int16_t suspects[kMaxArea + 1];
  uint8_t kinds[kMaxArea + 1];
  int count = 0;
  for (int16_t p : game.captured()) {
    suspects[count] = p, kinds[count] = legal[p];
    count += legal[p] != 0;
    legal[p] = 0;
  }
  for (int i = 0; i < count; ++i) {
    const bool doubtful = (kinds[i] >= kCaptures) | game.quiet_move_may_repeat(suspects[i]);
    legal[suspects[i]] = !doubtful || !game.repeats(suspects[i], mover);
  }
  if (game.rules().suicide && !sensible) board.each_point([&](int p) { legal[p] = game.is_legal(p); });
  if (sensible) board.each_point([&](int p) { legal[p] = legal[p] && !board.is_eye(p, mover); });
  for (int p = point_at(0, 0), end = point_at(board.size(), 0); p < end; ++p) legal[p] = legal[p] != 0;
  each_turned(board, symmetry, [&](int p, int index) { out[index] = legal[p]; });
  out[board.area()] = 1;
}

}  // namespace kosumi
