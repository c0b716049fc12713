// What is certain about a position, whatever is played next.
#pragma once
#include "game.h"

namespace kosumi {

// The points that stay `colour`'s even if that player always passes: the chains that Benson's
// algorithm proves alive, and their eyes.
int secured_area(const Board& board, Colour colour);

// Whether the player to move has won by any count: even with every other point lost.
inline bool has_secured_win(const Game& game) {
  if (game.lead() <= 0) return false;
  const Board& board = game.board();
  return 2 * secured_area(board, game.to_move()) - board.area() > game.area_komi() * sign_of(game.to_move());
}

}  // namespace kosumi
