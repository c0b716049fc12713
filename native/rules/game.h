// A game: the board with its history, under area scoring and positional superko.
#pragma once
#include <bitset>
#include <vector>

#include "board.h"

namespace kosumi {

constexpr int kMaxMoves = 10000;

struct Move {
  int16_t point;
  Colour colour;
  uint32_t captures_begin;  // where its captured stones start in Game::captured()
  bool operator==(const Move& m) const { return point == m.point && colour == m.colour; }
};

class Game {
 public:
  // max_moves of 0 picks the default cap, three times the board's area.
  explicit Game(int size = kMaxSize, double komi = 7.5, int max_moves = 0);

  const Board& board() const { return board_; }
  double komi() const { return komi_; }
  void set_komi(double komi);
  int max_moves() const { return max_moves_; }
  Colour to_move() const { return to_move_; }
  void set_to_move(Colour c);
  const std::vector<Move>& setup() const { return setup_; }
  const std::vector<Move>& moves() const { return moves_; }
  const std::vector<int16_t>& captured() const { return captured_; }
  int move_count() const { return static_cast<int>(moves_.size()); }
  // The point played `back` turns before the last one, or kPass.
  int recent(int back) const {
    return back < move_count() ? moves_[moves_.size() - 1 - back].point : kPass;
  }
  int passes() const { return passes_; }  // in a row, at the end
  bool is_over() const { return passes_ >= 2 || move_count() >= max_moves_; }

  // Replaces the game with a position. Throws if stones overlap or a chain has no liberty.
  void set_up(const std::vector<Move>& stones, Colour to_move);

  bool is_legal(int p) const {
    return p == kPass || (board_.can_place(p, to_move_) && !has_seen(board_.hash_after(p, to_move_)));
  }
  bool is_sensible(int p) const { return is_legal(p) && !board_.is_eye(p, to_move_); }
  // Plays for the side to move. The move must be a pass, or one that can_place allows.
  void play(int p);
  // As play, for either colour, but throws the reason if the move is not allowed.
  void play_checked(int p, Colour c, bool allow_repeats);
  void undo();

  double score() const { return board_.area_score() - komi_; }  // for Black
  double lead() const { return score() * sign_of(to_move_); }   // for the side to move
  // Whether this game is `earlier` with zero or more moves added.
  bool continues(const Game& earlier) const;

 private:
  static constexpr size_t kFilterBits = 8192;
  bool has_seen(uint64_t hash) const;
  void remember();

  Board board_;
  double komi_ = 0;
  int max_moves_;
  int passes_ = 0;
  Colour to_move_ = kBlack;
  std::vector<Move> setup_, moves_;
  std::vector<int16_t> captured_;
  std::vector<uint64_t> hashes_;
  std::bitset<kFilterBits> filter_;  // spares most scans of hashes_
};

// Stored games hold each stone as a code: action + 1 for Black, and its negative for White.
int encode(const Board& board, const Move& move);
Move decode(const Board& board, int code);
// The game made of `setup` setup codes followed by `moves` move codes. Positions may repeat.
Game replay(int size, double komi, const int16_t* codes, int setup, int moves);

}  // namespace kosumi
