// Many threads in one tree, under every kind of setting, for the sanitizers to watch.
// scripts/sanitize builds and runs it.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <thread>

#include "../search/batch.h"
#include "../net/pass.h"
#include "../rollouts/pattern_fit.h"

using namespace kosumi;

namespace {

void check(bool condition, const char* what) {
  if (condition) return;
  std::fprintf(stderr, "failed: %s\n", what);
  std::exit(1);
}

int random_move(const Game& game, Random& random) {
  for (int tries = 0; tries < 200; ++tries)
    if (const int p = game.board().point(random.below(game.board().area())); game.is_sensible(p)) return p;
  return kPass;
}

// Policies fitted to one random game, so that every table has entries.
std::shared_ptr<Patterns> some_patterns(Random& random) {
  std::vector<uint64_t> squares, diamonds, responses;
  std::vector<Game> positions;
  for (Game game(9); !game.is_over();) {
    const int move = random_move(game, random);
    if (move != kPass) {
      const auto found = patterns_of_move(game, move);
      squares.push_back(found[0]), diamonds.push_back(found[1]), responses.push_back(found[2]);
      positions.push_back(game);
    }
    game.play(move);
  }
  auto vocabulary = std::make_shared<Vocabulary>(squares, responses, diamonds);
  PatternFit fit(*vocabulary);
  for (const Game& game : positions) fit.fit(game, random_move(game, random), 0.3f);
  return std::make_shared<Patterns>(vocabulary, fit.rollout.weights, fit.tree.weights);
}

void work(const std::shared_ptr<Search>& search, uint64_t seed, bool remote) {
  Random random(seed);
  Batch batch(Planes::kAlphaGo, Planes::kZero, remote, seed);
  std::vector<float> numbers;
  while (!search->finished() && !search->full()) {
    batch.hold(search);
    batch.gather(*search, 1 + random.below(8));
    numbers.resize(16 + batch.policy_queue().rows * batch.logits_wanted());
    for (float& number : numbers) number = static_cast<float>(2 * random.uniform() - 1);
    if (random.below(10) == 0) batch.cancel();
    else batch.deliver({numbers.data(), batch.logits_wanted(), numbers.data(), numbers.data(), numbers.data()});
    most_visited(search->root(), 0.5);  // as an analysis reads the tree while it grows
  }
}

// No virtual loss is left, and no node has fewer visits than its children together.
int check_tree(const Node& node) {
  int below = 0;
  for (const Edge& edge : node)
    if (const Node* child = edge.child.load()) below += check_tree(*child);
  check(node.underway == 0, "virtual losses are all taken back");
  check(node.priors != Node::kAsked && node.priors != Node::kExpanding, "no request is left open");
  check(below <= node.visits && std::abs(node.q(0.5)) <= 1, "the statistics add up");
  return node.visits;
}

void on_two_threads(size_t count, const std::function<void(size_t)>& work) {
  std::thread other([&] { for (size_t i = 1; i < count; i += 2) work(i); });
  for (size_t i = 0; i < count; i += 2) work(i);
  other.join();
}

// Arrays of exactly the size that each call needs, with tiles and chunks that do not come out even.
void convolve_on(int size, int boards) {
  const int area = size * size, width = 16 + size % 3 * 16;
  using conv::Op;
  const auto small = [](int count) { return std::vector<float>(count, 0.01f); };
  conv::Pass program(size, 49, {
      {Op::kPlanes, 64, true, {}, {}, {}, 49},
      {Op::kConv, width, true, {0, -1, -1}, small(64 * 9 * width), small(width), 0},
      {Op::kMean, width, false, {1}, {}, {}, 0},
      {Op::kDense, width, false, {2}, small(width * width), small(width), 0},
      {Op::kConv, width, true, {1, 3, -1}, small(width * 9 * width), small(width), 0},
      {Op::kConv, width, true, {4, -1, 1}, small(width * 9 * width), small(width), 0},
      {Op::kDense, 1, true, {5}, small(width), small(1), 0},
      {Op::kFact, 1, false, {}, {}, {}, 48},
      {Op::kAdd, 1, true, {6, 7}, {}, {}, 0},
      {Op::kMean, 1, false, {8}, {}, {}, 0},
      {Op::kConcat, width + 1, false, {2, 9}, {}, {}, 0},
      {Op::kDense, 3, false, {10}, small(3 * width + 3), small(3), 0}}, {8, 11}, on_two_threads);
  const std::vector<uint8_t> planes(boards * area * 49, 1);
  std::vector<float> points(boards * area), rest(boards * 3), gradient(program.parameter_count());
  float* const results[] = {points.data(), rest.data()};
  program.run(boards, planes.data(), results);
  check(points[0] > 0 && points[0] == points[(boards - 1) * area], "like boards get like answers");
  const std::vector<float> inferred = points, ones(points.size(), 1);
  program.forward(boards, planes.data(), results);
  check(points == inferred, "training and inference agree");
  const float* const of_outputs[] = {ones.data(), ones.data()};
  program.backward(of_outputs, gradient.data());
  check(gradient[0] > 0 && gradient.back() == boards, "the gradient reaches both ends");
}

}  // namespace

int main() {
  constexpr int kThreads = 4, kSimulations = 200;
  Random random(7);
  const auto patterns = some_patterns(random);
  int searches = 0;
  for (int variant = 0; variant < 12; ++variant) {
    Settings settings;
    settings.rollouts = variant % 3 != 0;
    settings.value_net = variant % 3 != 1;
    settings.policy_net = variant % 2 == 0;
    settings.joint = variant == 6 || variant == 8;
    settings.placeholders = variant % 4 == 2;
    settings.policy_share = variant == 2 ? 0.3 : 1;
    settings.replay = 0.5;
    settings.points_weight = 0.3;
    settings.caution = variant % 2 * 5;
    if (variant == 8 || variant == 11) settings.rollout_doubt = 8, settings.rollout_every = 4;
    settings.max_bytes = 1 << 17;  // small enough to be pruned
    const int size = variant == 5 ? 19 : 3 + variant % 7;
    const auto search = std::make_shared<Search>(settings, patterns, std::make_shared<Cache>(size, 64));
    Game game(size);
    for (int turn = 0; turn < 6 && !game.is_over(); ++turn, ++searches) {
      search->set_position(game, true);
      search->begin(kSimulations, {});
      while (!search->finished()) {
        search->prune();
        std::vector<std::thread> threads;
        for (int i = 0; i < kThreads; ++i) threads.emplace_back(work, search, random.next(), i == 0);
        for (std::thread& thread : threads) thread.join();
      }
      check(search->simulations() == kSimulations, "exactly the simulations asked for");
      check(search->bytes() == search->root().bytes(), "the memory is accounted for");
      check_tree(search->root());
      game.play(most_visited(search->root(), 0.5)->point);
      for (int skip = turn % 2 * size * size / 3; skip > 0; --skip) game.play(random_move(game, random));
    }
  }
  if (conv::instructions())
    for (int size : {2, 7, 9, 19}) {
      std::thread other(convolve_on, size, 1);
      convolve_on(size, 9);
      other.join();
    }
  std::printf("%d searches on %d threads: clean\n", searches, kThreads);
}
