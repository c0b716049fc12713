// Prints what the rules, the search and the convolutions answer on fixed inputs, one part a line,
// so that scripts/emulate can compare two kinds of CPU.
#include <cstdio>

#include "../conv/program.h"
#include "../search/batch.h"

using namespace kosumi;

namespace {

std::vector<float> noise(size_t count, Random& random, float scale = 1) {
  std::vector<float> numbers(count);
  for (float& number : numbers) number = scale * (static_cast<float>(random.below(2001)) - 1000) / 1024;
  return numbers;
}

void print(const char* name, int size, const std::vector<float>& numbers) {
  std::printf("%s-%d", name, size);
  for (float number : numbers) std::printf(" %.9g", number);
  std::printf("\n");
}

void play(int size, Random& random) {
  Game game(size);
  std::vector<uint8_t> planes(size * size * plane_count(Planes::kAlphaGo));
  std::vector<float> digests;
  while (!game.is_over()) {
    int move = kPass;
    for (int tries = 0; tries < 200 && move == kPass; ++tries)
      if (const int p = game.board().point(random.below(size * size)); game.is_sensible(p)) move = p;
    game.play(move);
    write_planes(game, Planes::kAlphaGo, game.move_count() % 8, planes.data());
    uint32_t digest = game.board().area_score();
    for (uint8_t value : planes) digest = digest * 31 + value;
    digests.push_back(static_cast<float>(digest >> 8));
  }
  print("rules", size, digests);
}

void search(int size, Random& random) {
  Settings settings;
  settings.rollouts = false, settings.value_net = settings.policy_net = settings.joint = true;
  const auto tree = std::make_shared<Search>(settings, nullptr, nullptr);
  tree->set_position(Game(size), true);
  tree->begin(400, {});
  for (Batch batch(Planes::kAlphaGo, Planes::kAlphaGo, false, 1); !tree->finished();) {
    batch.hold(tree);
    batch.gather(*tree, 4);
    const auto logits = noise(batch.policy_queue().rows * batch.logits_wanted(), random, 4);
    const auto values = noise(batch.values_wanted(), random);
    batch.deliver({logits.data(), batch.logits_wanted(), values.data(), nullptr});
  }
  std::vector<float> visits(size * size + 1);
  for (const Edge& edge : tree->root())
    if (const Node* child = edge.child.load()) visits[Board(size).action(edge.point)] = static_cast<float>(child->visits);
  print("search", size, visits);
}

void convolve(int size, int boards, int inputs, int outputs, Random& random) {
  using conv::Op;
  const size_t points = size_t(boards) * size * size;
  const auto in = noise(points * inputs, random), weights = noise(inputs * 9 * outputs, random, 0.1f);
  const auto bias = noise(outputs, random), shift = noise(boards * outputs, random);
  const auto skip = noise(points * outputs, random), gate = noise(points * outputs, random);
  std::vector<float> out(points * outputs), sums(boards * outputs), gradient(weights.size());
  const conv::Filter filter({size, inputs, outputs}, weights.data());
  conv::convolve(filter, boards, in.data(), {bias.data(), shift.data(), skip.data(), nullptr, sums.data()}, out.data());
  print("forward", size, out), print("sums", size, sums);
  conv::convolve(filter, boards, in.data(), {nullptr, nullptr, nullptr, gate.data(), nullptr}, out.data());
  print("backward", size, out);
  conv::filter_gradient(filter.shape, boards, in.data(), skip.data(), gradient.data());
  print("gradient", size, gradient);

  const conv::Program program(size, 49, {
      {Op::kPlanes, 64, true, {}, {}, {}, 49},
      {Op::kConv, outputs, true, {0, -1, -1}, noise(64 * 9 * outputs, random, 0.1f), bias, 0},
      {Op::kDense, 16, true, {1}, noise(outputs * 16, random), noise(16, random), 0},
      {Op::kDense, 1, true, {2}, noise(16, random), noise(1, random), 0},
      {Op::kMean, 16, false, {2}, {}, {}, 0},
      {Op::kConcat, size * size + 16, false, {3, 4}, {}, {}, 0}}, {5});
  std::vector<uint8_t> planes(points * 49);
  for (uint8_t& value : planes) value = random.below(4) == 0;
  out.resize(points + boards * 16);
  float* const results[] = {out.data()};
  program.run(boards, planes.data(), results);
  print("net", size, out);
}

}  // namespace

int main() {
  if (!conv::instructions()) return 1;
  std::printf("%s\n", conv::instructions());
  Random random(3);
  for (int size : {5, 9, 19}) {
    play(size, random);
    search(size, random);
    convolve(size, size == 19 ? 3 : 7, size == 9 ? 48 : 32, size == 5 ? 16 : 48, random);
  }
}
