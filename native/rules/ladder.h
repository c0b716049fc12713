// Ladder reading. The hunter ataris at either liberty; the prey extends or captures a
// neighbour, and is free once it has three liberties. Simple ko is honoured.
#pragma once
#include "board.h"

namespace kosumi {

// Whether the hunter's move at p, on one of the two liberties of `prey`, captures it.
bool ladder_captures(const Board& board, int prey, int p);
// Whether the move at p frees `prey`, a chain in atari.
bool ladder_escapes(const Board& board, int prey, int p);

constexpr int kMaxEscapes = 8;
// Writes the moves that might free `prey`, a chain in atari, and returns how many.
int escape_candidates(const Board& board, int prey, int* out);

}  // namespace kosumi
