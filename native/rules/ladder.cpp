#include "ladder.h"

#include <algorithm>
#include <cstdlib>
#include <vector>

namespace kosumi {
namespace {

// A reading that outruns either limit counts as an escape: only repeated kos get that far.
constexpr int kMaxDepth = 160;
constexpr int kMaxNodes = 2000;

class Reader {
 public:
  explicit Reader(int prey) : prey_(prey) {}

  // Most readings are settled by counting liberties, so a move is only played if they are not.
  bool captures(const Board& board, int p, int exit, int depth) {
    const Colour colour = board.at(prey_), hunter = other(colour);
    const int gap = std::abs(exit - p);
    if (board.empty_sides(exit) - (gap == 1 || gap == kStride) >= 3) return false;
    const Outcome run = board.outcome(exit, colour, 4);  // p is among its liberties
    if (!run.captured && run.liberties == 4) return false;
    if (p == board.ko() || !board.can_place(p, hunter)) return false;
    int moves[kMaxEscapes];
    if (!run.captured && run.liberties < 3 && !board.find_counter_captures(prey_, moves, 1)) {
      if (board.empty_sides(p) >= 2 && !board.would_capture(p, hunter)) return true;
      const Outcome atari = board.outcome(p, hunter, 2);
      if (!atari.captured && atari.liberties == 2) return true;
    }
    if (depth + 2 > kMaxDepth || ++nodes_ > kMaxNodes) return false;
    const Board& next = after(board, p, hunter, depth);
    const int n = escape_candidates(next, prey_, moves);
    return std::none_of(moves, moves + n, [&](int m) { return escapes(next, m, depth + 1); });
  }

  bool escapes(const Board& board, int p, int depth) {
    const Colour colour = board.at(prey_);
    if (p == board.ko() || !board.can_place(p, colour)) return false;
    if (board.touches(p, board.head(prey_))) {
      if (board.empty_sides(p) >= 3) return true;
      const int liberties = board.outcome(p, colour, 3).liberties;
      if (liberties != 2) return liberties > 2;
    }
    const Board& next = after(board, p, colour, depth);
    if (next.liberties(prey_) != 2) return next.liberties(prey_) > 2;
    int both[2];
    next.find_liberties(prey_, both, 2);
    return !captures(next, both[0], both[1], depth + 1) && !captures(next, both[1], both[0], depth + 1);
  }

 private:
  // One board per depth, off the call stack, which is small in threads on some systems.
  static const Board& after(const Board& board, int p, Colour c, int depth) {
    thread_local std::vector<Board> boards(kMaxDepth);
    boards[depth].assign(board);
    boards[depth].play(p, c);
    return boards[depth];
  }

  int prey_;
  int nodes_ = 0;
};

}  // namespace

int escape_candidates(const Board& board, int prey, int* out) {
  const int n = board.find_counter_captures(prey, out, kMaxEscapes - 1);
  board.find_liberties(prey, out + n, 1);
  return n + (std::find(out, out + n, out[n]) == out + n);
}

bool ladder_captures(const Board& board, int prey, int p) {
  int both[2];
  board.find_liberties(prey, both, 2);
  return Reader(prey).captures(board, p, both[0] + both[1] - p, 0);
}

bool ladder_escapes(const Board& board, int prey, int p) {
  return Reader(prey).escapes(board, p, 0);
}

}  // namespace kosumi
