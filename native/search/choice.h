// How a policy's scores become a move.
#pragma once
#include "../rules/game.h"
#include "../rules/random.h"

namespace kosumi {

// Samples a sensible move from softmax(logits / temperature), or takes the top one at
// temperature 0. `logits` has one entry per point of the board turned by `symmetry`. Passes
// when no sensible move is left, or when the opponent has passed and the win is secure.
int choose_move(const Game& game, const float* logits, int symmetry, float temperature,
                Random& random);

// Replaces scores with softmax(scores * scale). NaN counts as the lowest score.
void softmax(float* scores, int n, float scale);

}  // namespace kosumi
