#include "pattern_fit.h"

#include "../search/choice.h"

namespace kosumi {
namespace {

uint64_t least_image(uint64_t pattern, uint64_t (*turn)(uint64_t, int)) {
  uint64_t least = pattern;
  for (int s = 1; s < 8; ++s) least = std::min(least, turn(pattern, s));
  return least;
}

// Keeps the first sighting of a rare pattern from taking a full step.
constexpr float kFirstSquaredGradient = 0.1f;

}  // namespace

std::array<uint64_t, 3> patterns_of_move(const Game& game, int move) {
  const Cells cells(game.board());
  const Colour c = game.to_move();
  const auto diamond = [&](int p) { return least_image(diamond_for(c, diamond_at(cells, p)), turn_diamond); };
  return {least_image(square_for(c, square_at(game.board(), cells, move)), turn_square), diamond(move),
          game.recent(0) == kPass ? 0 : diamond(game.recent(0))};
}

PatternFit::PatternFit(const Vocabulary& vocabulary)
    : vocabulary_(vocabulary), moves_(kMaxArea), gradient_(vocabulary.size()) {
  for (LinearPolicy* policy : {&rollout, &tree}) {
    policy->weights.assign(vocabulary.size(), 0);
    policy->squared_gradients.assign(vocabulary.size(), kFirstSquaredGradient);
  }
}

void PatternFit::fit(const Game& game, int move, float rate) {
  const int n = vocabulary_.candidates(game, moves_.data());
  int played = 0;
  while (played < n && moves_[played].point != move) ++played;
  ++positions;
  if (played == n) return;  // a move that we would never play counts as a miss
  fit_one(rollout, &Candidate::shared, n, played, rate);
  fit_one(tree, &Candidate::count, n, played, rate);
}

void PatternFit::fit_one(LinearPolicy& policy, int Candidate::*extent, int n, int played, float rate) {
  const auto each_feature = [&](auto f) {
    for (int i = 0; i < n; ++i)
      for (int k = 0; k < moves_[i].*extent; ++k) f(i, moves_[i].features[k]);
  };
  float p[kMaxArea] = {};
  each_feature([&](int i, uint32_t feature) { p[i] += policy.weights[feature]; });
  softmax(p, n, 1);
  policy.loss -= std::log(std::max(p[played], 1e-30f));
  policy.hits += std::max_element(p, p + n) == p + played;
  if (rate == 0) return;
  p[played] -= 1;  // now the gradient of the loss by each move's score
  each_feature([&](int i, uint32_t feature) { gradient_[feature] += p[i]; });
  each_feature([&](int, uint32_t feature) {
    const float g = gradient_[feature];  // 0 once this feature has taken its step
    gradient_[feature] = 0;
    policy.weights[feature] -= rate * g / std::sqrt(policy.squared_gradients[feature] += g * g);
  });
}

}  // namespace kosumi
