// Gumbel root selection with sequential halving (Danihelka et al., 2022).
#pragma once
#include <vector>

namespace kosumi {

// The visit count of the moves among which simulation `index` of `budget` chooses, when
// `moves` of them enter the halving.
int halving_visits(int moves, int budget, int index);

struct RootMove {
  double prior, q;  // q in -1..1 for the player to move; unused without visits
  int visits;
};

// log prior + sigma(completed q) for each move. Its softmax is the improved policy. `value` is
// the net's own estimate of the root, and `scale` is c_scale, applied to values in 0..1.
std::vector<double> improved_logits(const std::vector<RootMove>& moves, double value, double scale);

}  // namespace kosumi
