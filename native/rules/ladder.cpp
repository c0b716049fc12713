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

  bool captures(const Board& board, int p, int depth) {
    const Colour hunter = other(board.at(prey_));
    if (p == board.ko() || !board.can_place(p, hunter)) return false;
    int liberties[2];
    board.find_liberties(prey_, liberties, 2);
    const int exit = liberties[0] + liberties[1] - p, gap = std::abs(exit - p);
    if (board.empty_sides(exit) - (gap == 1 || gap == kStride) >= 3) return false;
    if (depth + 2 > kMaxDepth || ++nodes_ > kMaxNodes) return false;
    const Board& next = after(board, p, hunter, depth);
    int moves[kMaxEscapes];
    const int n = escape_candidates(next, prey_, moves);
    return std::none_of(moves, moves + n, [&](int m) { return escapes(next, m, depth + 1); });
  }

  bool escapes(const Board& board, int p, int depth) {
    const Colour colour = board.at(prey_);
    if (p == board.ko() || !board.can_place(p, colour)) return false;
    const Board& next = after(board, p, colour, depth);
    if (next.liberties(prey_) != 2) return next.liberties(prey_) > 2;
    int liberties[2];
    next.find_liberties(prey_, liberties, 2);
    return !captures(next, liberties[0], depth + 1) && !captures(next, liberties[1], depth + 1);
  }

 private:
  // One board per depth, off the call stack, which is small in threads on some systems.
  static const Board& after(const Board& board, int p, Colour c, int depth) {
    thread_local std::vector<Board> boards(kMaxDepth);
    boards[depth] = board;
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
  return Reader(prey).captures(board, p, 0);
}

bool ladder_escapes(const Board& board, int prey, int p) {
  return Reader(prey).escapes(board, p, 0);
}

}  // namespace kosumi
