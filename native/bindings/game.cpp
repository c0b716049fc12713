// One game at a time.
#include <nanobind/stl/tuple.h>

#include "../rules/life.h"
#include "../rules/planes.h"
#include "arrays.h"

namespace kosumi {
namespace {

std::vector<int> codes_of(const Game& game, const std::vector<Move>& moves) {
  std::vector<int> codes;
  for (const Move& move : moves) codes.push_back(encode(game.board(), move));
  return codes;
}

void set_up(Game& game, const std::vector<int>& codes, int to_move) {
  std::vector<Move> stones;
  for (int code : codes) stones.push_back(decode(game.board(), code));
  game.set_up(stones, colour_from(to_move));
}

void play_codes(Game& game, const std::vector<int>& codes) {
  for (int code : codes) {
    const Move move = decode(game.board(), code);
    game.play_checked(move.point, move.colour, true);
  }
}

using RuleFields = std::tuple<int, bool, bool, int, bool>;

RuleFields rules_of(const Game& game) {
  const Rules& rules = game.rules();
  return {rules.ko, rules.suicide, rules.territory, rules.bonus, rules.friendly_pass};
}

void set_rules(Game& game, const RuleFields& fields) {
  const auto [ko, suicide, territory, bonus, friendly_pass] = fields;
  require(ko >= 0 && ko <= Rules::kSituational && bonus >= 0 && bonus <= Rules::kEachStone, "no such rules");
  game.set_rules({static_cast<Rules::Ko>(ko), suicide, territory, static_cast<Rules::Bonus>(bonus), friendly_pass});
}

nb::tuple get_state(const Game& g) {
  return nb::make_tuple(g.board().size(), g.komi(), g.max_moves(), codes_of(g, g.setup()),
                        codes_of(g, g.moves()), sign_of(g.to_move()), rules_of(g));
}

void set_state(Game& self, const nb::tuple& state) {
  require(state.size() == 6 || state.size() == 7, "not the state of a game");
  Game game(nb::cast<int>(state[0]), nb::cast<double>(state[1]), nb::cast<int>(state[2]));
  set_up(game, nb::cast<std::vector<int>>(state[3]), 1);
  play_codes(game, nb::cast<std::vector<int>>(state[4]));
  game.set_to_move(colour_from(nb::cast<int>(state[5])));
  if (state.size() == 7 && nb::cast<nb::tuple>(state[6]).size() == 4) {  // of those, only Tromp-Taylor's had no friendly pass
    const auto four = nb::cast<std::tuple<int, bool, bool, int>>(state[6]);
    set_rules(game, std::tuple_cat(four, std::tuple(four != std::tuple(int(Rules::kPositional), true, false, 0))));
  } else if (state.size() == 7) {
    set_rules(game, nb::cast<RuleFields>(state[6]));
  }
  new (&self) Game(std::move(game));
}

size_t side(const Game& game) { return static_cast<size_t>(game.board().size()); }

Out<int8_t> stones(const Game& game) {
  auto out = new_array<int8_t>({side(game), side(game)});
  int8_t* to = out.data();
  game.board().each_point([&](int p) { *to++ = static_cast<int8_t>(sign_of(game.board().at(p))); });
  return out;
}

Out<int8_t> owners(const Game& game) {
  auto out = new_array<int8_t>({side(game), side(game)});
  game.board().area_score(out.data());
  return out;
}

Out<int8_t> planes(const Game& game, const std::string& name) {
  const Planes kind = planes_named(name);
  auto out = new_array<int8_t>({side(game), side(game), static_cast<size_t>(plane_count(kind))});
  write_planes(game, kind, 0, reinterpret_cast<uint8_t*>(out.data()));
  return out;
}

Out<int8_t> mask(const Game& game, bool sensible) {
  auto out = new_array<int8_t>({side(game) * side(game) + 1});
  write_mask(game, sensible, 0, reinterpret_cast<uint8_t*>(out.data()));
  return out;
}

void play(Game& game, int64_t action, int colour, bool allow_repeats) {
  const int p = point_from(game.board(), action);
  const Colour c = colour ? colour_from(colour) : game.to_move();
  require(game.rules().suicide || game.board().at(p) != kEmpty || game.board().can_place(p, c), "illegal move: suicide");
  game.play_checked(p, c, allow_repeats);
}

bool is_legal(const Game& game, int action) {
  return action >= 0 && action <= game.board().area() && game.is_legal(game.board().point(action));
}

}  // namespace

void bind_game(nb::module_& m) {
  m.attr("MAX_MOVES") = kMaxMoves;
  nb::class_<Game>(m, "Game",
                   "A game of Go under its rules, from its setup to the present position.\n\n"
                   "An action is row * size + column from the top left, and size * size passes.")
      .def(nb::init<int, double, int>(), "size"_a = 19, "komi"_a = 7.5, "max_moves"_a = 0)
      .def_prop_ro("size", [](const Game& g) { return g.board().size(); })
      .def_prop_ro("pass_action", [](const Game& g) { return g.board().area(); })
      .def_prop_rw("komi", &Game::komi, &Game::set_komi)
      .def_prop_rw(
          "to_move", [](const Game& g) { return sign_of(g.to_move()); },
          [](Game& g, int colour) { g.set_to_move(colour_from(colour)); })
      .def_prop_rw("_rules", &rules_of, &set_rules)
      .def_prop_ro("_handicap", &Game::handicap)
      .def_prop_ro("_area_komi", &Game::area_komi)
      .def_prop_ro("_expected_komi", &Game::expected_komi)
      .def_prop_ro("_ko", [](const Game& g) { return g.board().action(g.board().ko()); })
      .def("_has_secured_win", &has_secured_win)
      .def_prop_ro("max_moves", &Game::max_moves)
      .def_prop_ro("move_count", &Game::move_count)
      .def_prop_ro("passes", &Game::passes)
      .def_prop_ro("is_over", &Game::is_over)
      .def_prop_ro("setup_codes", [](const Game& g) { return codes_of(g, g.setup()); })
      .def_prop_ro("move_codes", [](const Game& g) { return codes_of(g, g.moves()); })
      .def("set_up", &set_up, "codes"_a, "to_move"_a = 1)
      .def("play", &play, "action"_a, "colour"_a = 0, "allow_repeats"_a = false)
      .def("play_codes", &play_codes, "codes"_a)
      .def("undo", &Game::undo)
      .def("is_legal", &is_legal, "action"_a)
      .def("score", &Game::score)
      .def("stones", &stones)
      .def("owners", &owners)
      .def("planes", &planes, "kind"_a = "alphago")
      .def("mask", &mask, "sensible"_a = false)
      .def("copy", [](const Game& g) { return g; })
      .def("__repr__", [](nb::handle g) { return nb::module_::import_("kosumi.envs.drawing").attr("game_text")(g); })
      .def("__getstate__", &get_state)
      .def("__setstate__", &set_state);
}

}  // namespace kosumi
