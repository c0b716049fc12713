#include "patterns.h"

#include <cstring>
#include <stdexcept>

namespace kosumi {
namespace {

float bounded_exp(float x) { return std::exp(std::clamp(x, -15.0f, 15.0f)); }

size_t count_responses(const Vocabulary& vocabulary) {
  size_t n = 0;
  vocabulary.response_table().each([&](uint64_t, const Vocabulary::Turned&) { ++n; });
  return n;
}

}  // namespace

Patterns::Patterns(std::shared_ptr<const Vocabulary> vocabulary, std::vector<float> rollout,
                   std::vector<float> tree)
    : vocabulary_(std::move(vocabulary)),
      rollout_(std::move(rollout)),
      tree_(std::move(tree)),
      squares_(kSquares),
      responses_(count_responses(*vocabulary_)) {
  for (const auto* weights : {&rollout_, &tree_})
    if (weights->size() != vocabulary_->size() ||
        !std::all_of(weights->begin(), weights->end(), [](float w) { return std::abs(w) < 1e4f; }))
      throw std::invalid_argument("the weights do not fit the patterns");
  for (uint32_t i = 0; i < Vocabulary::kOtherSquare; ++i) factors_.push_back(bounded_exp(rollout_[i]));

  // Whole numbers keep the running sums of a rollout exact.
  float top = -1e4f;
  for (uint32_t square = 0; square < kSquares; ++square)
    top = std::max(top, rollout_[vocabulary_->square_feature(square)]);
  for (uint32_t square = 0; square < kSquares; ++square) {
    if (!square_is_playable(square)) continue;
    const float scaled = 65535 * std::exp(rollout_[vocabulary_->square_feature(square)] - top);
    const auto weight = static_cast<uint32_t>(std::clamp(scaled + 0.5f, 1.0f, 65535.0f));
    squares_[square] |= weight;
    squares_[square_for(kWhite, square)] |= weight << 16;
  }
  unknown_response_ = multiply_out(nullptr);
  vocabulary_->response_table().each([&](uint64_t key, const Vocabulary::Turned& pattern) {
    responses_.insert(key, multiply_out(&pattern));
  });
}

Patterns::Response Patterns::multiply_out(const Vocabulary::Turned* pattern) const {
  Response response;
  for (int slot = 0; slot < kDiamondPoints; ++slot) {
    float sum = slot < 8 ? rollout_[Vocabulary::kNeighbour + slot] : 0;
    if (pattern) sum += rollout_[Vocabulary::kResponse] + rollout_[Vocabulary::response_feature(*pattern, slot)];
    const float factor = bounded_exp(sum);
    uint32_t bits;
    std::memcpy(&bits, &factor, sizeof bits);
    response[slot] = static_cast<uint16_t>((bits + 0x8000) >> 16);
  }
  return response;
}

void Patterns::logits(const Game& game, bool tree, float* out) const {
  Candidate moves[kMaxArea];
  const std::vector<float>& weights = tree ? tree_ : rollout_;
  std::fill_n(out, game.board().area(), -1e6f);
  for (int i = 0, n = vocabulary_->candidates(game, moves); i < n; ++i) {
    float sum = 0;
    for (int f = 0; f < (tree ? moves[i].count : moves[i].shared); ++f) sum += weights[moves[i].features[f]];
    out[game.board().action(moves[i].point)] = sum;
  }
}

}  // namespace kosumi
