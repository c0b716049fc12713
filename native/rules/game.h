// A game: the board with its history, and the rules that it is played under.
#pragma once
#include <bitset>
#include <vector>

#include "board.h"

namespace kosumi {

constexpr int kMaxMoves = 10000;

struct Rules {
  enum Ko : uint8_t { kSimple, kPositional, kSituational } ko = kPositional;
  bool suicide = false;    // of two stones or more
  bool territory = false;  // every stone played costs a point, which makes an area count a territory count
  enum Bonus : uint8_t { kNone, kAllButOne, kEachStone } bonus = kNone;  // White's, for handicap stones
  bool friendly_pass = true;  // dead stones may be left standing, which only the count outside asks
  bool operator==(const Rules& r) const {
    return ko == r.ko && suicide == r.suicide && territory == r.territory && bonus == r.bonus;
  }
};

struct Move {
  int16_t point;
  Colour colour;
  uint32_t captures_begin;  // where its captured stones start in Game::captured()
  bool suicide = false;     // those stones are its own
  bool operator==(const Move& m) const { return point == m.point && colour == m.colour; }
};

class Game {
 public:
  // max_moves of 0 picks the default cap, three times the board's area.
  explicit Game(int size = kMaxSize, double komi = 7.5, int max_moves = 0);

  const Board& board() const { return board_; }
  double komi() const { return komi_; }
  void set_komi(double komi);
  const Rules& rules() const { return rules_; }
  void set_rules(const Rules& rules) { rules_ = rules; }
  // Black's stones before White's first, if they are two or more and no white stone is set up. Those
  // that follow a pass count once White has played a stone, or passing for ever would earn points.
  int handicap() const { return handicap_ > 1 ? handicap_ : 0; }
  // What is taken from Black's lead in area to give the score under the rules.
  double area_komi() const {
    const int bonus = rules_.bonus && handicap() ? handicap() - (rules_.bonus == Rules::kAllButOne) : 0;
    return komi_ + bonus + rules_.territory * extra_black_stones_;
  }
  // What that will be at the end. The player to move is as likely as not to play the last stone.
  double expected_komi() const { return area_komi() + 0.5 * rules_.territory * sign_of(to_move_); }
  // The same game, counted by area with the expected komi. Searches and nets know no other kind.
  Game by_area() const;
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
  uint64_t recent_hash(int boards) const;  // of so many of the latest, in their order
  int passes() const { return passes_; }  // in a row, at the end
  bool is_over() const { return passes_ >= 2 || move_count() >= max_moves_; }

  // Replaces the game with a position. Throws if stones overlap or a chain has no liberty.
  void set_up(const std::vector<Move>& stones, Colour to_move);

  bool is_legal(int p) const {
    return p == kPass || can_play(p) || (rules_.suicide && is_suicide(p, to_move_) && !repeats(p, to_move_));
  }
  // Whether a stone is legal at p, and no suicide.
  bool can_play(int p) const { return board_.can_place(p, to_move_) && !repeats(p, to_move_); }
  bool repeats(int p, Colour c) const;  // as the ko rule forbids
  // If false, a stone at p that captures nothing repeats no position. It is seldom true.
  bool quiet_move_may_repeat(int p) const {
    return filter_[(board_.hash() ^ kZobrist[to_move_][p]) % kFilterBits];
  }
  bool is_sensible(int p) const { return can_play(p) && !board_.is_eye(p, to_move_); }
  // Plays for the side to move. The move must be a pass, or on an empty point.
  void play(int p);
  // As play, for either colour, but throws the reason if the move is not allowed. With `lenient`,
  // it may repeat a position or be a suicide, whatever the rules.
  void play_checked(int p, Colour c, bool lenient);
  void undo();

  double score() const { return board_.area_score() - area_komi(); }  // for Black
  double lead() const { return score() * sign_of(to_move_); }   // for the side to move
  // Whether this game is `earlier` with zero or more moves added.
  bool continues(const Game& earlier) const;

 private:
  static constexpr size_t kFilterBits = 8192;
  struct Situation {
    uint64_t hash;
    Colour to_move;
  };
  bool is_suicide(int p, Colour c) const;  // of two stones or more
  void remember();

  Board board_;
  double komi_ = 0;
  Rules rules_;
  int max_moves_;
  int handicap_ = 0, first_stones_ = 0, extra_black_stones_ = 0;
  bool handicap_given_ = false;  // no more stones can join it
  int passes_ = 0;
  Colour to_move_ = kBlack;
  std::vector<Move> setup_, moves_;
  std::vector<int16_t> captured_;
  std::vector<Situation> seen_;
  std::bitset<kFilterBits> filter_;  // spares most scans of seen_
};

// Stored games hold each stone as a code: action + 1 for Black, and its negative for White.
int encode(const Board& board, const Move& move);
Move decode(const Board& board, int code);
// The game made of `setup` setup codes followed by `moves` move codes. Positions may repeat.
Game replay(int size, double komi, const int16_t* codes, int setup, int moves);

}  // namespace kosumi
