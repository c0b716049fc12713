// Many games in one call, with the GIL released.
#include "../search/choice.h"
#include "../rules/planes.h"
#include "arrays.h"

namespace kosumi {
namespace {

// Holds a reference to each game: a sequence may make its items on demand, or be changed by
// another thread while the GIL is released.
struct Games : std::vector<Game*> {
  explicit Games(const nb::sequence& sequence) : held(sequence) {
    for (nb::handle item : held)
      if (!nb::try_cast(item, emplace_back()) || !back()) throw nb::type_error("not a Game");
  }
  nb::tuple held;
};

int common_size(const Games& games) {
  require(!games.empty(), "no games given");
  for (const Game* game : games)
    require(game->board().size() == games[0]->board().size(),
            "the games must share one board size");
  return games[0]->board().size();
}

// (planes, masks) of n positions; position(i) gives each in turn.
template <class F>
nb::tuple observations(size_t n, int size, const std::string& name, In<uint8_t> symmetries,
                       bool sensible, F position) {
  require(symmetries.size() == n, "one symmetry is needed for each position");
  const Planes kind = planes_named(name);
  const size_t side = Board(size).size(), area = side * side, count = plane_count(kind);
  auto planes = new_array<uint8_t>({n, side, side, count});
  auto masks = new_array<uint8_t>({n, area + 1});
  {
    nb::gil_scoped_release release;
    for (size_t i = 0; i < n; ++i) {
      uint8_t* const mask = masks.data() + i * (area + 1);
      write_planes_and_mask(position(i), kind, sensible, symmetries(i), planes.data() + i * area * count, mask);
    }
  }
  return nb::make_tuple(planes, masks);
}

nb::tuple observe(nb::sequence given, const std::string& kind, In<uint8_t> symmetries, bool sensible) {
  const Games games(given);
  return observations(games.size(), common_size(games), kind, symmetries, sensible,
                      [&](size_t i) -> const Game& { return *games[i]; });
}

nb::tuple observe_stored(const Stored& stored, In<int64_t> games, In<int64_t> moves, In<float> komi,
                         const std::string& kind, In<uint8_t> symmetries, bool sensible) {
  require(games.size() == moves.size() && games.size() == komi.size(),
          "one move number and one komi are needed for each game");
  return observations(games.size(), stored.size, kind, symmetries, sensible,
                      [&](size_t i) { return stored.position(games(i), moves(i), komi(i)); });
}

Out<int8_t> final_owners(const Stored& stored, In<int64_t> games) {
  const size_t area = Board(stored.size).area();
  auto out = new_array<int8_t>({games.size(), area});
  nb::gil_scoped_release release;
  for (size_t i = 0; i < games.size(); ++i)
    stored.position(games(i), stored.moves(games(i))).board().area_score(out.data() + i * area);
  return out;
}

Out<bool> play_all(nb::sequence given, In<int64_t> actions) {
  const Games games(given);
  common_size(games);
  require(actions.size() == games.size(), "one action is needed for each game");
  auto over = new_array<bool>({games.size()});
  nb::gil_scoped_release release;
  for (size_t i = 0; i < games.size(); ++i)
    if (!games[i]->is_legal(point_from(games[i]->board(), actions(i))))
      throw std::invalid_argument("illegal move " + std::to_string(actions(i)) + " in game " +
                                  std::to_string(i));
  for (size_t i = 0; i < games.size(); ++i) {
    games[i]->play_checked(point_from(games[i]->board(), actions(i)), games[i]->to_move(), true);
    over.data()[i] = games[i]->is_over();
  }
  return over;
}

Out<int64_t> choose_moves(nb::sequence given, In<float, 2> logits, In<uint8_t> symmetries,
                          float temperature, uint64_t seed) {
  const Games games(given);
  const size_t side = common_size(games);
  require(logits.shape(0) == games.size() && logits.shape(1) >= side * side &&
              symmetries.size() == games.size(),
          "one row of logits and one symmetry are needed for each game");
  auto actions = new_array<int64_t>({games.size()});
  nb::gil_scoped_release release;
  Random random(seed);
  for (size_t i = 0; i < games.size(); ++i)
    actions.data()[i] =
        games[i]->board().action(choose_move(*games[i], &logits(i, 0), symmetries(i), temperature, random));
  return actions;
}

Out<int64_t> symmetry_table(int size) {
  const int actions = Board(size).area() + 1;
  auto table = new_array<int64_t>({8, static_cast<size_t>(actions)});
  for (int i = 0; i < 8 * actions; ++i) table.data()[i] = transform(i % actions, size, i / actions);
  return table;
}

}  // namespace

void bind_batches(nb::module_& m) {
  nb::class_<Stored>(m, "Stored")
      .def(nb::init<int, In<int16_t>, In<int64_t>, In<int16_t>>(), "size"_a, "codes"_a, "starts"_a,
           "setups"_a)
      .def("observe", &observe_stored, "games"_a, "moves"_a, "komi"_a, "kind"_a, "symmetries"_a,
           "sensible"_a = false)
      .def("final_owners", &final_owners, "games"_a);
  m.def("plane_count", [](const std::string& kind) { return plane_count(planes_named(kind)); });
  m.def("symmetry_table", &symmetry_table, "size"_a);
  m.def("observe", &observe, "games"_a, "kind"_a, "symmetries"_a, "sensible"_a = false);
  m.def("play_all", &play_all, "games"_a, "actions"_a);
  m.def("choose_moves", &choose_moves, "games"_a, "logits"_a, "symmetries"_a, "temperature"_a, "seed"_a);
}

}  // namespace kosumi
