#include "search.h"

#include <stdexcept>
#include <tuple>

#include "../rules/life.h"
#include "choice.h"

namespace kosumi {
namespace {

const Node* child_of(const Edge& edge) { return edge.child.load(std::memory_order_acquire); }
int visits_of(const Edge& edge) { return child_of(edge) ? child_of(edge)->visits.load(kRelaxed) : 0; }
int started_at(const Edge& edge) {
  return visits_of(edge) + (child_of(edge) ? child_of(edge)->underway.load(kRelaxed) : 0);
}

}  // namespace

Search::Search(const Settings& settings, std::shared_ptr<const Patterns> patterns,
               std::shared_ptr<Cache> cache)
    : given_(settings),
      settings_(settings),
      patterns_(std::move(patterns)),
      cache_(std::move(cache)),
      game_(cache_ ? cache_->size : kMaxSize),
      threshold_(settings.joint ? 0 : settings.expand_after) {
  if (!settings.value_net && !settings.rollouts) throw std::invalid_argument("a search needs values or rollouts");
  if (settings.rollouts && !patterns_) throw std::invalid_argument("rollouts need a rollout policy");
  if (settings.joint && !(settings.policy_net && settings.value_net))
    throw std::invalid_argument("a joint net gives both priors and values");
  if (settings.virtual_loss < 0 || settings.virtual_loss > 1000 || settings.expand_after < 0 ||
      !(settings.prior_temperature > 0) || !(settings.policy_share > 0 && settings.policy_share <= 1) ||
      !(settings.score_weight >= 0 && settings.score_weight <= 1) || !(settings.points_weight >= 0) ||
      !(settings.rollout_doubt >= 0) || settings.rollout_every < 1 ||
      !(settings.caution >= 0) || settings.max_bytes < 1 << 17)
    throw std::invalid_argument("a search setting is out of range");
  if (settings.rollouts && settings.replay > 0) tree_moves_ = std::make_unique<TreeMoves>();
}

void Search::require_rest() const {
  if (holders_.load()) throw std::invalid_argument("the search is still running");
}

void Search::set_position(const Game& given, bool reuse, std::vector<int> barred) {
  require_rest();
  const Game game = given.by_area();
  if (!barred.empty() && barred.size() != 2 * size_t(game.board().area() + 1))
    throw std::invalid_argument("a depth is needed for each colour and action");
  if (cache_ && cache_->size != game.board().size())
    throw std::invalid_argument("the cache is for another board size");
  reuse = reuse && is_go() && barred.empty() && barred_.empty() && game.continues(game_) && root_->visits.load() < kMaxVisits / 2;
  Colour to_move = game_.to_move();
  for (int i = game_.move_count(); reuse && i < game.move_count(); ++i, to_move = other(to_move)) {
    const Move& move = game.moves()[i];
    Edge* edge = std::find_if(root_->begin(), root_->end(), [&](const Edge& e) { return e.point == move.point; });
    reuse = move.colour == to_move && edge != root_->end() && child_of(*edge);
    if (reuse) root_.reset(edge->child.exchange(nullptr));
  }
  // A finished game's node holds its result, which means nothing once play goes on.
  if (!reuse || to_move != game.to_move() || game.is_over()) {
    root_ = std::make_unique<Node>();
    if (tree_moves_) tree_moves_->clear();
  }
  game_ = game, actions_ = 0;
  follow_progress();
  barred_ = std::move(barred);
  bytes_ = root_->bytes();
  begin(0, {});
}

void Search::set_line(int actions, std::vector<int16_t> line, bool reuse) {
  require_rest();
  if (actions < 1 || actions >= INT16_MAX) throw std::invalid_argument("no such number of actions");
  reuse = reuse && actions == actions_ && root_->visits.load() < kMaxVisits / 2 && line.size() >= line_.size() &&
          std::equal(line_.begin(), line_.end(), line.begin());
  for (size_t i = line_.size(); reuse && i < line.size(); ++i) {
    Edge* edge = std::find_if(root_->begin(), root_->end(), [&](const Edge& e) { return e.point == line[i]; });
    if ((reuse = edge != root_->end() && child_of(*edge))) root_.reset(edge->child.exchange(nullptr));
  }
  if (!reuse) root_ = std::make_unique<Node>();
  actions_ = actions, line_ = std::move(line);
  bytes_ = root_->bytes();
  begin(0, {});
}

// Rollouts are a poor judge of an open board, and a cheap and good one of a full board.
void Search::follow_progress() {
  constexpr double kOpen = 0.3, kFull = 0.55;  // shares of the points that hold stones
  if (!given_.late_rollout_weight) return;
  const Board& board = game_.board();
  double stones = 0;
  board.each_point([&](int p) { stones += board.is_stone(p); });
  const double late = std::clamp((stones / board.area() - kOpen) / (kFull - kOpen), 0.0, 1.0);
  settings_.rollout_weight = given_.rollout_weight + late * (*given_.late_rollout_weight - given_.rollout_weight);
  settings_.rollout_every = static_cast<int>(std::lround(std::pow(given_.rollout_every, 1 - late)));
}

void Search::begin(int64_t simulations, RootNoise noise) {
  require_rest();
  for (const auto* list : {&noise.gammas, &noise.gumbels})
    if (!list->empty() && list->size() != action_count()) throw std::invalid_argument("one noise value is needed for each action");
  budget_ = std::clamp<int64_t>(simulations, 0, kMaxVisits - root_->visits.load());
  started_ = finished_ = 0;
  noise_ = std::move(noise);
}

void Search::prune() {
  require_rest();
  for (int64_t least = 2; (bytes_ = root_->bytes()) > settings_.max_bytes / 2; least *= 2)
    root_->collapse_below(static_cast<int32_t>(std::min<int64_t>(least, INT32_MAX)));
}

void Search::expand(Node& node, const Game& game) {
  const Board& board = game.board();
  int16_t points[kMaxArea + 1];
  int n = 0;
  const auto allowed = [&](int p) {
    const int entry = (game.to_move() == kWhite) * (board.area() + 1) + board.action(p);
    return game.move_count() - game_.move_count() >= barred_[entry];
  };
  board.each_point([&](int p) {
    if (settings_.fill_eyes ? game.can_play(p) : game.is_sensible(p)) points[n++] = static_cast<int16_t>(p);
  });
  // Near the end a seki may need a pass. Earlier, the stones on the board are no guide to the
  // count, so a pass may end the game only if its player has won by any count.
  const bool timely = n <= board.area() / 6 || (game.passes() ? has_secured_win(game) : settings_.net_passes);
  if (settings_.pass_freely || (timely && game.lead() >= 0)) points[n++] = kPass;
  if (!barred_.empty()) n = static_cast<int>(std::stable_partition(points, points + n, allowed) - points);
  if (n == 0) points[n++] = kPass;

  node.edges = std::make_unique<Edge[]>(n);
  node.edge_count = static_cast<uint16_t>(n);
  for (int i = 0; i < n; ++i) node.edges[i].point = points[i];
  bytes_.fetch_add(edge_bytes(n), kRelaxed);
  if (!settings_.policy_net || settings_.placeholders) {
    float logits[kMaxArea + 1] = {};
    if (patterns_) patterns_->logits(game, true, logits);
    set_priors(node, logits, false, 1);
  }
  node.priors.store(settings_.policy_net ? Node::kUnasked : Node::kReady, std::memory_order_release);
}

void Search::expand(Node& node, const uint8_t* legal, const float* logits) {
  const int n = static_cast<int>(actions_ - std::count(legal, legal + actions_, 0));
  if (!n) return node.priors.store(Node::kEnded, std::memory_order_release);
  std::vector<float> priors(n);
  node.edges = std::make_unique<Edge[]>(n);
  node.edge_count = static_cast<uint16_t>(n);
  for (int16_t action = 0, i = 0; action < actions_; ++action)
    if (legal[action]) priors[i] = logits[action], node.edges[i++].point = action;
  softmax(priors.data(), n, static_cast<float>(1 / settings_.prior_temperature));
  for (int i = 0; i < n; ++i) node.edges[i].prior.store(priors[i], kRelaxed);
  bytes_.fetch_add(edge_bytes(n), kRelaxed);
  node.priors.store(Node::kReady, std::memory_order_release);
}

void Search::set_priors(Node& node, const float* logits, bool has_pass, double temperature) const {
  float priors[kMaxArea + 1];
  const int n = node.edge_count;
  for (int i = 0; i < n; ++i) priors[i] = logits[game_.board().action(node.edges[i].point)];
  if (!has_pass && n > 1 && node.edges[n - 1].point == kPass)
    priors[n - 1] = *std::max_element(priors, priors + n - 1) - 1;
  softmax(priors, n, static_cast<float>(1 / temperature));
  for (int i = 0; i < n; ++i) node.edges[i].prior.store(priors[i], kRelaxed);
}

// A value says little once a game is won or lost, so from then on points count for more.
double Search::worth_of_margin() const {
  constexpr double kOpen = 0.6, kDecided = 0.9;
  if (!settings_.points_weight || !root_->margins.known()) return 0;
  const double decided = std::clamp((std::abs(root_->q(settings_.rollout_weight)) - kOpen) / (kDecided - kOpen), 0.0, 1.0);
  return decided * settings_.points_weight * kMarginUnit / game_.board().size();
}

// What a move's Q gains by a better margin than is usual from its node.
double Search::for_points(const Node& node, const Node& child, double worth) const {
  if (!worth || !child.margins.known()) return 0;
  const double gain = worth * (child.margins.mean() + node.margins.mean());
  return std::clamp(gain, -settings_.points_weight, settings_.points_weight);
}

// A few rollouts are mostly luck. So they are drawn towards the move's mean value, shifted by
// how far rollouts and values disagree at its node.
double Search::rollouts_of(const Node& node, const Node& child) const {
  const double doubt = settings_.rollout_doubt, count = static_cast<double>(child.rollouts.count());
  const double mean = count ? child.rollouts.mean() : 0;
  if (!doubt || !child.values.known() || !node.values.known()) return mean;
  const double shift = node.rollouts.known() ? node.values.mean() - node.rollouts.mean() : 0;
  return (count * mean + doubt * std::clamp(child.values.mean() + shift, -1.0, 1.0)) / (count + doubt);
}

double Search::q_of(const Node& node, const Node& child) const {
  const double lambda = settings_.rollout_weight;
  if (!settings_.rollout_doubt) return child.q(lambda);
  if (!child.values.known()) return -node.q(lambda);
  return (1 - lambda) * child.values.mean() + lambda * rollouts_of(node, child);
}

// PUCT: the edge with the greatest Q + c_puct * P * sqrt(N of the node) / (1 + N of the edge).
Edge& Search::select(const Node& node, bool is_root) const {
  if (is_root && !noise_.gumbels.empty()) {
    int index = 0;
    for (const Edge& edge : node) index += started_at(edge);
    const int moves = std::min<int>(noise_.moves, node.edge_count);
    return select_by_halving(halving_visits(moves, static_cast<int>(budget_), index));
  }
  double noise_scale = 0;
  if (is_root && !noise_.gammas.empty()) {
    for (const Edge& edge : node) noise_scale += noise_.gammas[action(edge)];
    if (noise_scale > 0) noise_scale = noise_.weight / noise_scale;
  }
  const double loss = settings_.virtual_loss, lambda = settings_.rollout_weight;
  const double total = node.visits.load(kRelaxed) + loss * (node.underway.load(kRelaxed) - 1);
  const double exploration = settings_.c_puct * std::sqrt(std::max(total, 1.0));
  const double worth = node.margins.known() ? worth_of_margin() : 0;

  Edge *best = nullptr, *fresh = nullptr;  // the best visited edge, and the best unvisited
  double best_score = 0, fresh_prior = 0, visited_mass = 0, tried = 0;
  for (Edge& edge : node) {
    double prior = edge.prior.load(kRelaxed);
    if (noise_scale > 0) prior = (1 - noise_.weight) * prior + noise_scale * noise_.gammas[action(edge)];
    const Node* child = child_of(edge);
    const double visits = child ? child->visits.load(kRelaxed) : 0;
    const double lost = child ? loss * child->underway.load(kRelaxed) : 0;
    if (visits + lost == 0) {
      if (!fresh || prior > fresh_prior) fresh = &edge, fresh_prior = prior;
      continue;
    }
    visited_mass += prior, ++tried;
    const double q = q_of(node, *child) + for_points(node, *child, worth);
    double score = (q * visits - lost) / (visits + lost) + exploration * prior / (1 + visits + lost);
    if (child->proof.load(kRelaxed) == -1 && node.proof.load(kRelaxed) != -node.turned(1)) score = -HUGE_VAL;
    if (!best || score > best_score) best = &edge, best_score = score;
  }
  if (!fresh || !best) return fresh ? *fresh : *best;
  // Outside Go one move can end the game, and a net gives no prior to a move that self-play never
  // met. So a node tries more moves as its visits grow, whatever their priors.
  constexpr double kWidening = 4;
  if (!is_go() && (total >= kWidening * tried * tried || best_score == -HUGE_VAL)) return *fresh;
  const double first_play =
      settings_.first_play_zero ? 0 : node.turned(node.q(lambda)) - settings_.first_play_reduction * std::sqrt(visited_mass);
  return first_play + exploration * fresh_prior > best_score ? *fresh : *best;
}

std::vector<double> Search::improved_root_logits(std::optional<double> scale) const {
  if (root_->priors.load() != Node::kReady || noise_.gumbels.empty())
    throw std::invalid_argument("no Gumbel search has run");
  std::vector<RootMove> moves;
  moves.reserve(root_->edge_count);
  for (const Edge& edge : *root_) {
    const int visits = visits_of(edge);
    moves.push_back({edge.prior.load(kRelaxed), visits ? child_of(edge)->q(settings_.rollout_weight) : 0, visits});
  }
  return improved_logits(moves, root_->turned(root_->own_value.load(kRelaxed)), scale.value_or(noise_.scale));
}

// The best edge of those with this many visits; of those nearest to it, if threads have raced.
Edge& Search::select_by_halving(int visits) const {
  const std::vector<double> logits = improved_root_logits();
  const auto rank = [&](const Edge& edge) {
    return std::make_pair(-std::abs(started_at(edge) - visits),
                          noise_.gumbels[action(edge)] + logits[&edge - root_->begin()]);
  };
  Edge* best = root_->begin();
  auto best_rank = rank(*best);
  for (Edge& edge : *root_)
    if (const auto r = rank(edge); r > best_rank) best = &edge, best_rank = r;
  return *best;
}

const Edge& Search::gumbel_winner() const { return *heeding_proofs(&select_by_halving(kMaxVisits)); }

// A proven win is played, and a proven loss gives way to the most visited move that is not one.
const Edge* Search::heeding_proofs(const Edge* chosen) const {
  const auto rank = [&](const Edge& edge) {
    const int proof = child_of(edge) ? child_of(edge)->proof.load(kRelaxed) : 0;
    return std::make_tuple(proof == Node::kUnproven ? 0 : proof, &edge == chosen, visits_of(edge), edge.prior.load(kRelaxed));
  };
  if (is_go() || !chosen) return chosen;
  return std::max_element(root_->begin(), root_->end(), [&](const Edge& a, const Edge& b) { return rank(a) < rank(b); });
}

// Visits lag behind Q, so a move that was found late may be the better one. Of the moves that are
// well visited, it takes the one with the best lower confidence bound.
const Edge* Search::choice() const {
  constexpr double kLeastShare = 0.15, kLeastVisits = 3, kPriorVariance = 0.25;
  const double lambda = settings_.rollout_weight;
  const Edge* best = most_visited(*root_, lambda);
  if (!best || !settings_.caution || !visits_of(*best)) return heeding_proofs(best);
  const double least = std::max(kLeastShare * visits_of(*best), kLeastVisits), worth = worth_of_margin();
  const auto bound = [&](const Edge& edge) {
    const Node& child = *child_of(edge);
    const double visits = child.visits.load(kRelaxed);
    const double error = std::sqrt(child.squared_error(lambda, settings_.rollout_doubt) + kPriorVariance / (visits * visits));
    return q_of(*root_, child) + for_points(*root_, child, worth) - settings_.caution * error;
  };
  for (const Edge& edge : *root_)
    if (visits_of(edge) >= least && bound(edge) > bound(*best)) best = &edge;
  return heeding_proofs(best);
}

Node& Search::child(Edge& edge) {
  Node* existing = edge.child.load(std::memory_order_acquire);
  if (existing) return *existing;
  auto made = std::make_unique<Node>();
  if (!edge.child.compare_exchange_strong(existing, made.get(), std::memory_order_acq_rel)) return *existing;
  bytes_.fetch_add(kNodeBytes, kRelaxed);
  return *made.release();
}

double Search::final_value(const Game& game) const {
  const double lead = game.lead(), weight = settings_.score_weight;
  return (1 - weight) * ((lead > 0) - (lead < 0)) + weight * std::tanh(lead / game.board().size());
}

void Search::follow_queue(bool crowded, bool idle) {
  if (settings_.joint || settings_.policy_share >= 1) return;
  const int now = threshold();
  if (crowded) threshold_.store(std::min(now, kMaxVisits) + 1, kRelaxed);
  if (idle && now > settings_.expand_after) threshold_.store(now - 1, kRelaxed);
}

const Edge* most_visited(const Node& node, double rollout_weight) {
  if (!node.has_edges()) return nullptr;
  const auto rank = [&](const Edge& edge) {
    const int visits = visits_of(edge);
    return std::make_tuple(visits, visits ? child_of(edge)->q(rollout_weight) : 0, edge.prior.load(kRelaxed));
  };
  return std::max_element(node.begin(), node.end(), [&](const Edge& a, const Edge& b) { return rank(a) < rank(b); });
}

}  // namespace kosumi
