// The rollout and tree policies: using them, and fitting them.
#include "../rollouts/pattern_fit.h"
#include "../rollouts/rollout.h"
#include "arrays.h"

namespace kosumi {
namespace {

// Calls f(position, point) for each stone played in the given games.
template <class F>
void each_move(const Stored& stored, In<int64_t> games, F f) {
  for (size_t i = 0; i < games.size(); ++i) {
    Game game = stored.position(games(i), 0);
    for (int k = 0, n = stored.moves(games(i)); k < n; ++k) {
      const Move move = decode(game.board(), stored.code(games(i), k));
      game.set_to_move(move.colour);
      if (move.point != kPass) f(game, move.point);
      game.play_checked(move.point, move.colour, true);
    }
  }
}

Out<uint64_t> survey_patterns(const Stored& stored, In<int64_t> games) {
  std::vector<uint64_t> found;
  {
    nb::gil_scoped_release release;
    each_move(stored, games, [&](const Game& game, int move) {
      for (uint64_t pattern : patterns_of_move(game, move)) found.push_back(pattern);
    });
  }
  return to_array(found);
}

nb::dict fit_games(PatternFit& fit, const Stored& stored, In<int64_t> games, float rate) {
  fit.positions = fit.rollout.loss = fit.rollout.hits = fit.tree.loss = fit.tree.hits = 0;
  each_move(stored, games, [&](const Game& game, int move) { fit.fit(game, move, rate); });
  const double n = std::max(fit.positions, 1.0);
  nb::dict figures;
  figures["positions"] = fit.positions;
  figures["rollout_loss"] = fit.rollout.loss / n;
  figures["rollout_accuracy"] = fit.rollout.hits / n;
  figures["tree_loss"] = fit.tree.loss / n;
  figures["tree_accuracy"] = fit.tree.hits / n;
  return figures;
}

std::array<std::vector<float>*, 4> state_of(PatternFit& fit) {
  return {&fit.rollout.weights, &fit.tree.weights, &fit.rollout.squared_gradients, &fit.tree.squared_gradients};
}

Out<float> get_state(PatternFit& fit) {
  auto out = new_array<float>({4, fit.tree.weights.size()});
  float* to = out.data();
  for (const auto* row : state_of(fit)) to = std::copy(row->begin(), row->end(), to);
  return out;
}

void set_state(PatternFit& fit, In<float, 2> state) {
  require(state.shape(0) == 4 && state.shape(1) == fit.tree.weights.size(), "the state does not fit");
  const float* from = state.data();
  for (auto* row : state_of(fit)) std::copy_n(from, row->size(), row->begin()), from += row->size();
}

Out<float> logits(const Patterns& patterns, const Game& game, bool tree) {
  auto out = new_array<float>({static_cast<size_t>(game.board().area())});
  patterns.logits(game, tree, out.data());
  return out;
}

Out<float> incremental_weights(const Patterns& patterns, Game game, const std::vector<int>& actions) {
  Rollout rollout(game, patterns);
  for (int action : actions) {
    game.play_checked(point_from(game.board(), action), game.to_move(), true);
    rollout.play(game.recent(0));
  }
  auto out = new_array<float>({static_cast<size_t>(game.board().area())});
  rollout.weights(out.data());
  return out;
}

Out<float> ownership(const Patterns& patterns, const Game& game, int rollouts, uint64_t seed) {
  require(rollouts > 0, "at least one rollout is needed");
  const size_t side = game.board().size();
  auto out = new_array<float>({side, side});
  const Rollout start(game, patterns);
  nb::gil_scoped_release release;
  Random random(seed);
  std::vector<int> totals(side * side);
  for (int i = 0; i < rollouts; ++i) {
    int8_t owners[kMaxArea];
    Rollout(start).finish(random).area_score(owners);
    for (size_t a = 0; a < totals.size(); ++a) totals[a] += owners[a];
  }
  for (size_t a = 0; a < totals.size(); ++a) out.data()[a] = static_cast<float>(totals[a]) / rollouts;
  return out;
}

}  // namespace

void bind_patterns(nb::module_& m) {
  nb::class_<Vocabulary>(m, "Vocabulary")
      .def("__init__",
           [](Vocabulary* self, In<uint64_t> squares, In<uint64_t> responses, In<uint64_t> diamonds) {
             new (self) Vocabulary(to_vector(squares), to_vector(responses), to_vector(diamonds));
           },
           "squares"_a, "responses"_a, "diamonds"_a)
      .def_prop_ro("size", &Vocabulary::size);
  nb::class_<Patterns>(m, "Patterns")
      .def("__init__",
           [](Patterns* self, std::shared_ptr<Vocabulary> vocabulary, In<float> rollout, In<float> tree) {
             new (self) Patterns(vocabulary, to_vector(rollout), to_vector(tree));
           },
           "vocabulary"_a, "rollout"_a, "tree"_a)
      .def("logits", &logits, "game"_a, "tree"_a)
      .def("incremental_weights", &incremental_weights, "game"_a, "actions"_a)
      .def("ownership", &ownership, "game"_a, "rollouts"_a, "seed"_a);
  nb::class_<PatternFit>(m, "PatternFit")
      .def(nb::init<const Vocabulary&>(), "vocabulary"_a, nb::keep_alive<1, 2>())
      .def("fit", &fit_games, "stored"_a, "games"_a, "rate"_a)
      .def("state", &get_state)
      .def("restore", &set_state, "state"_a);
  m.def("survey_patterns", &survey_patterns, "stored"_a, "games"_a);
}

}  // namespace kosumi
