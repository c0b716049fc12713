// The search, and what Python reads from its tree. Whatever frees nodes keeps the GIL, as do
// the readers, so those two never meet.
#include "../search/choice.h"
#include "../search/search.h"
#include "arrays.h"

namespace kosumi {
namespace {

constexpr size_t kMaxVariation = 24;

nb::object optional(bool known, double value) { return known ? nb::cast(value) : nb::none(); }

std::vector<int> variation(const Search& search, const Edge* edge) {
  std::vector<int> actions;
  while (edge && actions.size() < kMaxVariation) {
    const Node* child = edge->child.load();
    if (!actions.empty() && !(child && child->visits.load())) break;
    actions.push_back(search.action(*edge));
    edge = child ? most_visited(*child, search.settings().rollout_weight) : nullptr;
  }
  return actions;
}

// The expected lead of the root's player, with komi. `sign` is -1 for the root, and 1 for a child.
nb::object lead_at(const Search& search, const Node& node, int sign) {
  const double komi = search.game().komi() * sign_of(search.game().to_move());
  return optional(node.margins.known(), sign * node.margins.mean() * kMarginUnit - komi);
}

nb::list root_moves(const Search& search, bool variations) {
  nb::list moves;
  if (!search.root().has_edges()) return moves;
  const Node unvisited;
  for (const Edge& edge : search.root()) {
    const Node* made = edge.child.load();
    const Node& child = made ? *made : unvisited;
    moves.append(nb::make_tuple(
        search.action(edge), child.visits.load(), edge.prior.load(),
        optional(child.has_q(), search.q_of(search.root(), child)),
        optional(child.values.known(), child.values.mean()),
        optional(child.rollouts.known(), search.rollouts_of(search.root(), child)),
        nb::tuple(nb::cast(variations ? variation(search, &edge) : std::vector<int>())),
        lead_at(search, child, 1)));
  }
  return moves;
}

// An array with f(index of the edge) at each of the root's actions, and 0 elsewhere.
template <class F>
Out<float> by_action(const Search& search, F f) {
  auto out = new_array<float>({search.action_count()});
  std::fill_n(out.data(), out.size(), 0.0f);
  for (int i = 0; search.root().has_edges() && i < search.root().edge_count; ++i)
    out.data()[search.action(search.root().edges[i])] = static_cast<float>(f(i));
  return out;
}

Out<float> visits(const Search& search) {
  return by_action(search, [&](int i) {
    const Node* child = search.root().edges[i].child.load();
    return child ? child->visits.load() : 0;
  });
}

nb::tuple gumbel_result(const Search& search, std::optional<double> scale) {
  const std::vector<double> logits = search.improved_root_logits(scale);
  std::vector<float> policy(logits.begin(), logits.end());
  softmax(policy.data(), static_cast<int>(policy.size()), 1);
  return nb::make_tuple(search.action(search.gumbel_winner()), by_action(search, [&](int i) { return policy[i]; }));
}

double best_value(const Search& search) {
  const double lambda = search.settings().rollout_weight;
  const Edge* best = search.choice();
  const Node* child = best ? best->child.load() : nullptr;
  return child && child->has_q() ? search.q_of(search.root(), *child) : search.root().turned(search.root().q(lambda));
}

nb::object best_lead(const Search& search) {
  const Edge* best = search.choice();
  const Node* child = best ? best->child.load() : nullptr;
  return child && child->margins.known() ? lead_at(search, *child, 1) : lead_at(search, search.root(), -1);
}

// The nodes with at least `least` visits, each with those of its visits that went to no other.
void add_lines(const Search& search, const Node& node, int least, std::vector<int>& line, nb::list& lines) {
  int own = std::max(node.visits.load(), 1);
  if (node.has_edges() && line.size() < kMaxVariation)
    for (const Edge& edge : node)
      if (const Node* child = edge.child.load(); child && child->visits.load() >= least) {
        own -= child->visits.load();
        line.push_back(search.action(edge));
        add_lines(search, *child, least, line, lines);
        line.pop_back();
      }
  if (own > 0) lines.append(nb::make_tuple(nb::tuple(nb::cast(line)), own));
}

nb::list main_lines(const Search& search, int least) {
  nb::list lines;
  std::vector<int> line;
  add_lines(search, search.root(), std::max(least, 1), line, lines);
  return lines;
}

int best_move(const Search& search) {
  const Edge* best = search.choice();
  require(best != nullptr, "the search has not begun");
  return search.action(*best);
}

void begin(Search& search, int64_t simulations, std::optional<In<float>> gammas, double noise_weight,
           std::optional<In<float>> gumbels, int gumbel_moves, double gumbel_scale) {
  RootNoise noise{{}, noise_weight, {}, gumbel_moves, gumbel_scale};
  if (gammas) noise.gammas = to_vector(*gammas);
  if (gumbels) noise.gumbels = to_vector(*gumbels);
  search.begin(simulations, std::move(noise));
}

}  // namespace

void bind_search(nb::module_& m) {
  nb::class_<Settings>(m, "Settings")
      .def(nb::init<>())
#define SETTING(name) .def_rw(#name, &Settings::name)
      SETTING(policy_net) SETTING(value_net) SETTING(rollouts) SETTING(joint) SETTING(net_passes)
      SETTING(rollout_weight) SETTING(c_puct) SETTING(prior_temperature) SETTING(first_play_reduction)
      SETTING(first_play_zero) SETTING(virtual_loss) SETTING(expand_after) SETTING(policy_share)
      SETTING(placeholders) SETTING(replay) SETTING(score_weight) SETTING(points_weight) SETTING(fill_eyes)
      SETTING(rollout_doubt) SETTING(rollout_every) SETTING(late_rollout_weight)
      SETTING(caution) SETTING(pass_freely) SETTING(turn_boards) SETTING(max_bytes);
#undef SETTING
  nb::class_<Cache>(m, "Cache")
      .def("__init__",
           [](Cache* self, int size, size_t entries) {
             require(entries > 0 && entries <= 1 << 24, "a cache holds 1 to 16 million entries");
             new (self) Cache(size, entries);
           },
           "size"_a, "entries"_a)
      .def("clear", &Cache::clear);
  nb::class_<Search>(m, "Search", nb::dynamic_attr())
      .def(nb::init<const Settings&, std::shared_ptr<Patterns>, std::shared_ptr<Cache>>(), "settings"_a,
           "patterns"_a = nb::none(), "cache"_a = nb::none())
      .def("set_position", &Search::set_position, "game"_a, "reuse"_a = true, "barred"_a = std::vector<int>())
      .def("set_line", &Search::set_line, "actions"_a, "line"_a, "reuse"_a = true)
      .def("begin", &begin, "simulations"_a, "gammas"_a = nb::none(), "noise_weight"_a = 0.0,
           "gumbels"_a = nb::none(), "gumbel_moves"_a = 0, "gumbel_scale"_a = 0.0)
      .def("prune", &Search::prune)
      .def_prop_ro("simulations", &Search::simulations)
      .def_prop_ro("finished", &Search::finished)
      .def_prop_ro("bytes", &Search::bytes)
      .def_prop_ro("full", &Search::full)
      .def_prop_ro("threshold", &Search::threshold)
      .def_prop_ro("value", &best_value)
      .def_prop_ro("lead", &best_lead)
      .def("main_lines", &main_lines, "least"_a)
      .def_prop_ro("best_move", &best_move)
      .def("root_moves", &root_moves, "variations"_a = true)
      .def("visits", &visits)
      .def("gumbel_result", &gumbel_result, "scale"_a = nb::none());
}

}  // namespace kosumi
