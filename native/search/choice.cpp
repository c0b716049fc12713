#include "choice.h"

#include <algorithm>
#include <cmath>

#include "../rules/life.h"

namespace kosumi {

void softmax(float* scores, int n, float scale) {
  constexpr float kLimit = 1e9f;
  float top = -kLimit, total = 0;
  for (int i = 0; i < n; ++i) {
    scores[i] = std::isnan(scores[i]) ? -kLimit : std::clamp(scores[i], -kLimit, kLimit);
    top = std::max(top, scores[i]);
  }
  for (int i = 0; i < n; ++i) total += scores[i] = std::exp((scores[i] - top) * scale);
  for (int i = 0; i < n; ++i) scores[i] /= total;
}

int choose_move(const Game& game, const float* logits, int symmetry, float temperature,
                Random& random) {
  if (game.passes() > 0 && has_secured_win(game)) return kPass;
  const Board& board = game.board();
  int points[kMaxArea], n = 0;
  float scores[kMaxArea];
  board.each_point([&](int p) {
    if (!game.is_sensible(p)) return;
    points[n] = p;
    scores[n++] = logits[transform(board.action(p), board.size(), symmetry)];
  });
  if (n == 0) return kPass;
  const bool sample = temperature > 1e-6f;
  softmax(scores, n, sample ? 1 / temperature : 1);
  double left = random.uniform();
  for (int i = 0; sample && i < n; ++i)
    if ((left -= scores[i]) < 0) return points[i];
  return points[std::max_element(scores, scores + n) - scores];
}

}  // namespace kosumi
