#include "game.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <stdexcept>

#include "random.h"

namespace kosumi {

Game::Game(int size, double komi, int max_moves)
    : board_(size), max_moves_(max_moves ? max_moves : 3 * board_.area()) {
  if (max_moves < 0 || max_moves > kMaxMoves)
    throw std::invalid_argument("the move cap must be 1 to 10000");
  set_komi(komi);
  remember();
}

void Game::set_komi(double komi) {
  if (!std::isfinite(komi)) throw std::invalid_argument("komi must be a finite number");
  komi_ = komi;
}

void Game::set_to_move(Colour c) {
  if (c != to_move_) board_.clear_ko();
  to_move_ = c;
  if (moves_.empty()) seen_[0].to_move = c;
}

Game Game::by_area() const {
  Game game = *this;
  game.komi_ = expected_komi();
  game.rules_.territory = false, game.rules_.bonus = Rules::kNone;
  return game;
}

void Game::set_up(const std::vector<Move>& stones, Colour to_move) {
  Game fresh(board_.size(), komi_, max_moves_);
  for (const Move& stone : stones) {
    if (fresh.board_.at(stone.point) != kEmpty)
      throw std::invalid_argument("setup stone on an occupied point or off the board");
    fresh.board_.place(stone.point, stone.colour);
    fresh.extra_black_stones_ += sign_of(stone.colour);
  }
  for (const Move& stone : stones)
    if (fresh.board_.liberties(stone.point) == 0)
      throw std::invalid_argument("setup stones without a liberty");
  fresh.setup_ = stones;
  fresh.to_move_ = to_move;
  fresh.rules_ = rules_;
  fresh.handicap_given_ = !stones.empty();
  if (size_t(fresh.extra_black_stones_) == stones.size()) fresh.handicap_ = fresh.extra_black_stones_;
  fresh.seen_.clear();
  fresh.remember();
  *this = std::move(fresh);
}

bool Game::is_suicide(int p, Colour c) const {
  if (board_.at(p) != kEmpty || board_.can_place(p, c)) return false;
  return std::any_of(std::begin(kSides), std::end(kSides), [&](int d) { return board_.at(p + d) == c; });
}

bool Game::repeats(int p, Colour c) const {
  if (rules_.ko == Rules::kSimple) return p == board_.ko() && c == to_move_;
  uint64_t hash = board_.hash_after(p, c);
  if (rules_.suicide && is_suicide(p, c)) {
    Board after = board_;
    after.place(p, c);
    after.remove(p, nullptr, 0);
    hash = after.hash();
  }
  return filter_[hash % kFilterBits] && std::any_of(seen_.rbegin(), seen_.rend(), [&](const Situation& then) {
    return then.hash == hash && (rules_.ko == Rules::kPositional || then.to_move != c);
  });
}

uint64_t Game::recent_hash(int boards) const {
  uint64_t hash = 0;
  for (auto then = seen_.rbegin(); then != seen_.rend() && boards--; ++then) hash = mix(hash + 1) ^ then->hash;
  return hash;
}

void Game::remember() {
  seen_.push_back({board_.hash(), to_move_});
  filter_[board_.hash() % kFilterBits] = true;
}

void Game::play(int p) {
  moves_.push_back({static_cast<int16_t>(p), to_move_, static_cast<uint32_t>(captured_.size())});
  if (p == kPass) {
    ++passes_;
    board_.clear_ko();
  } else {
    int16_t taken[kMaxArea];
    int count = board_.play(p, to_move_, taken);
    if ((moves_.back().suicide = board_.liberties(p) == 0)) count = board_.remove(p, taken, 0);
    captured_.insert(captured_.end(), taken, taken + count);
    passes_ = 0;
    extra_black_stones_ += sign_of(to_move_);
    if (!handicap_given_) {
      first_stones_ += to_move_ == kBlack;
      handicap_given_ = to_move_ == kWhite;
      if (handicap_given_ || first_stones_ == move_count()) handicap_ = first_stones_;
    }
  }
  to_move_ = other(to_move_);
  remember();
}

void Game::play_checked(int p, Colour c, bool lenient) {
  if (move_count() >= kMaxMoves) throw std::invalid_argument("more than 10000 moves");
  if (p != kPass) {
    if (board_.at(p) != kEmpty) throw std::invalid_argument("illegal move: occupied point");
    if (!board_.can_place(p, c) && !((lenient || rules_.suicide) && is_suicide(p, c)))
      throw std::invalid_argument("illegal move: suicide");
    if (!lenient && repeats(p, c)) throw std::invalid_argument("illegal move: repeats a position");
  }
  set_to_move(c);
  play(p);
}

void Game::undo() {
  if (moves_.empty()) throw std::invalid_argument("no move to undo");
  const std::vector<Move> moves = moves_, stones = setup_;
  set_up(stones, kBlack);
  for (size_t i = 0; i + 1 < moves.size(); ++i) play_checked(moves[i].point, moves[i].colour, true);
  set_to_move(moves.back().colour);
}

bool Game::continues(const Game& earlier) const {
  return board_.size() == earlier.board_.size() && komi_ == earlier.komi_ && rules_ == earlier.rules_ &&
         max_moves_ == earlier.max_moves_ && setup_ == earlier.setup_ &&
         moves_.size() >= earlier.moves_.size() &&
         std::equal(earlier.moves_.begin(), earlier.moves_.end(), moves_.begin());
}

int encode(const Board& board, const Move& move) {
  return sign_of(move.colour) * (board.action(move.point) + 1);
}

Move decode(const Board& board, int code) {
  if (code == 0 || code > board.area() + 1 || code < -board.area() - 1)
    throw std::invalid_argument("illegal move: off the board");
  return {static_cast<int16_t>(board.point(std::abs(code) - 1)), code > 0 ? kBlack : kWhite, 0};
}

Game replay(int size, double komi, const int16_t* codes, int setup, int moves) {
  Game game(size, komi);
  if (setup) {
    std::vector<Move> stones;
    for (int i = 0; i < setup; ++i) stones.push_back(decode(game.board(), codes[i]));
    game.set_up(stones, kBlack);
  }
  for (int i = 0; i < moves; ++i) {
    const Move move = decode(game.board(), codes[setup + i]);
    game.play_checked(move.point, move.colour, true);
  }
  return game;
}

}  // namespace kosumi
