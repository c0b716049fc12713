// Learning the rollout and tree policies from recorded moves.
#pragma once
#include "vocabulary.h"

namespace kosumi {

// The patterns met in playing `move`, each as the least of its 8 images: the square and the
// diamond around it, and the diamond around the move before (0 if there is none).
std::array<uint64_t, 3> patterns_of_move(const Game& game, int move);

// One policy's weights under AdaGrad, and how well they have predicted.
struct LinearPolicy {
  std::vector<float> weights, squared_gradients;
  double loss = 0, hits = 0;
};

class PatternFit {
 public:
  explicit PatternFit(const Vocabulary& vocabulary);

  // Predicts `move` with both policies, then learns from it unless `rate` is 0.
  void fit(const Game& game, int move, float rate);

  LinearPolicy rollout, tree;
  double positions = 0;

 private:
  void fit_one(LinearPolicy& policy, int Candidate::*extent, int n, int played, float rate);

  const Vocabulary& vocabulary_;
  std::vector<Candidate> moves_;
  std::vector<float> gradient_;
};

}  // namespace kosumi
