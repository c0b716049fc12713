#include "gumbel.h"

#include <algorithm>
#include <cmath>

namespace kosumi {

int halving_visits(int moves, int budget, int index) {
  if (moves <= 1) return index;
  int phases = 0;
  while (1 << phases < moves) ++phases;
  for (int visits = 0;; moves = std::max(2, moves / 2)) {
    const int rounds = std::max(1, budget / (phases * moves));
    if (index < rounds * moves) return visits + index / moves;
    index -= rounds * moves;
    visits += rounds;
  }
}

std::vector<double> improved_logits(const std::vector<RootMove>& moves, double value, double scale) {
  constexpr double kVisitOffset = 50, kLeastPrior = 1e-30;  // the first is the paper's c_visit
  double visits = 0, most = 0, mass = 0, weighted = 0;
  for (const RootMove& move : moves) {
    if (!move.visits) continue;
    visits += move.visits;
    most = std::max<double>(most, move.visits);
    mass += std::max(move.prior, kLeastPrior);
    weighted += std::max(move.prior, kLeastPrior) * move.q;
  }
  const double mixed = visits ? (value + visits * weighted / mass) / (1 + visits) : value;
  std::vector<double> logits;
  logits.reserve(moves.size());
  for (const RootMove& move : moves)
    logits.push_back(std::log(std::max(move.prior, kLeastPrior)) +
                     (kVisitOffset + most) * scale * ((move.visits ? move.q : mixed) + 1) / 2);
  return logits;
}

}  // namespace kosumi
