// The rollout policy and the tree policy: linear softmaxes over a Vocabulary.
#pragma once
#include <memory>

#include "vocabulary.h"

namespace kosumi {

class Patterns {
 public:
  // What the rollout policy multiplies each point of the diamond by, as the top halves of floats.
  using Response = std::array<uint16_t, kDiamondPoints>;

  Patterns(std::shared_ptr<const Vocabulary> vocabulary, std::vector<float> rollout,
           std::vector<float> tree);

  // Writes a score for each point's action; those of moves that are not sensible are very low.
  void logits(const Game& game, bool tree, float* out) const;

  // The rollout policy again, multiplied out for speed. A square's weight is 0 where it cannot
  // be played, with Black's in the low half and White's in the high.
  uint32_t square_weights(uint32_t square) const { return squares_[square]; }
  void expect_response(uint64_t diamond) const { responses_.expect(diamond); }
  const Response& response(uint64_t diamond) const {
    const Response* known = responses_.find(diamond);
    return known ? *known : unknown_response_;
  }
  float factor(uint32_t feature) const { return factors_[feature]; }

 private:
  Response multiply_out(const Vocabulary::Turned* pattern) const;

  std::shared_ptr<const Vocabulary> vocabulary_;
  std::vector<float> rollout_, tree_, factors_;
  Table<uint32_t> squares_;
  DiamondTable<Response> responses_;
  Response unknown_response_;
};

}  // namespace kosumi
