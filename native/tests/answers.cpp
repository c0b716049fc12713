// Prints what the rules, the search and the convolutions answer on fixed inputs, one part a line,
// so that scripts/emulate can compare two kinds of CPU.
#include <cstdio>

#include "../net/pass.h"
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

void convolve(int size, int boards, int inner, int outputs, Random& random) {
  using conv::Op;
  const size_t points = size_t(boards) * size * size;
  conv::Pass program(size, 49, {
      {Op::kPlanes, 64, true, {}, {}, {}, 49},
      {Op::kConv, outputs, true, {0, -1, -1}, noise(64 * 9 * outputs, random, 0.1f), noise(outputs, random), 0},
      {Op::kMean, outputs, false, {1}, {}, {}, 0},
      {Op::kDense, inner, false, {2}, noise(outputs * inner, random), noise(inner, random), 0},
      {Op::kConv, inner, true, {1, 3, -1}, noise(outputs * 9 * inner, random, 0.1f), noise(inner, random), 0},
      {Op::kConv, outputs, true, {4, -1, 1}, noise(inner * 9 * outputs, random, 0.1f), noise(outputs, random), 0},
      {Op::kDense, 16, true, {5}, noise(outputs * 16, random), noise(16, random), 0},
      {Op::kDense, 1, true, {6}, noise(16, random), noise(1, random), 0},
      {Op::kMean, 16, false, {6}, {}, {}, 0},
      {Op::kConcat, size * size + 16, false, {7, 8}, {}, {}, 0}}, {9}, conv::in_turn);
  std::vector<uint8_t> planes(points * 49);
  for (uint8_t& value : planes) value = random.below(4) == 0;
  std::vector<float> out(points + boards * 16), gradient(program.parameter_count());
  float* const results[] = {out.data()};
  program.forward(boards, planes.data(), results);
  program.backward(results, gradient.data());
  print("net", size, out), print("gradient", size, gradient);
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
