#include "batch.h"

#include <stdexcept>

namespace kosumi {
namespace {

constexpr int kSettledVisits = 8;  // before which a node's best move is not worth replaying

float bounded(float value) { return std::isnan(value) ? 0 : std::clamp(value, -1.0f, 1.0f); }

}  // namespace

Batch::Batch(Planes policy_planes, Planes value_planes, bool remote, uint64_t seed)
    : policy_planes_(policy_planes), value_planes_(value_planes), remote_(remote), random_(seed) {}

void Batch::hold(std::shared_ptr<Search> search) {
  const int size = search->game().board().size();
  const Settings& settings = search->settings();
  if (!held_.empty() && (search->actions_ != held_[0]->actions_ || size != size_ || settings.joint != joint_ || settings.net_passes != net_passes_))
    throw std::invalid_argument("the searches of a batch must share their game, board size and nets");
  size_ = size, joint_ = settings.joint, net_passes_ = settings.net_passes;
  ++search->holders_;
  held_.push_back(std::move(search));
}

int Batch::gather(Search& search, int count) {
  const int room = static_cast<int>(std::ceil(search.settings_.policy_share * count));
  int started = 0, blocked = 0;
  while (started < count && blocked < count && policy_.rows < room && !search.full()) {
    const Step step = simulate(search);
    if (step == Step::kNoneLeft || search.root_->priors.load() != Node::kReady) return started;
    ++(step == Step::kStarted ? started : blocked);
  }
  search.follow_queue(policy_.rows >= room && started < count, 2 * policy_.rows < room);
  return started;
}

void Batch::gather_one(Search& search) {
  const size_t before = waiting_.size();
  while (waiting_.size() == before && simulate(search) != Step::kNoneLeft) {
  }
}

Batch::Step Batch::simulate(Search& search) {
  const Settings& settings = search.settings_;
  Node* node = search.root_.get();
  Waiting path{&search, paths_.size(), 0, -1, -1, true, true, true, 0};
  // The root's own evaluation comes first, and is not one of the simulations asked for.
  path.is_simulation = node->priors.load() == Node::kReady && (!settings.value_net || node->value_asked.load());
  if (node->priors.load() == Node::kEnded) throw std::invalid_argument("the game is over");
  if (path.is_simulation && search.started_.fetch_add(1, kRelaxed) >= search.budget_) {
    search.started_.fetch_sub(1, kRelaxed);
    return Step::kNoneLeft;
  }
  return search.is_go() ? follow_go(search, path) : follow_line(search, path);
}

// Another simulation's answer has to come first.
Batch::Step Batch::block(Waiting& path) {
  if (path.is_simulation) path.search->started_.fetch_sub(1, kRelaxed);
  path.is_visit = path.is_simulation = false;
  waiting_.push_back(path);
  return Step::kBlocked;
}

Batch::Step Batch::follow_line(Search& search, Waiting& path) {
  std::vector<int16_t> line;
  for (Node* node = search.root_.get();;) {
    paths_.push_back(node);
    path.end = paths_.size();
    node->underway.fetch_add(1, kRelaxed);
    Node::Priors state = node->priors.load(std::memory_order_acquire);
    if (const int proof = node->proof.load(kRelaxed); proof != Node::kUnproven && !line.empty()) {
      back_up(path, &Node::values, node->turned(proof));
      release(path, true);
      paths_.resize(path.begin);
      return Step::kStarted;
    }
    if (state == Node::kLeaf && node->priors.compare_exchange_strong(state, Node::kExpanding)) {
      node->value_asked = true;
      path.value_row = static_cast<int>(leaves_.size());
      leaves_.push_back({&search, std::move(line), static_cast<uint32_t>(random_.below(1 << 30))});
      waiting_.push_back(path);
      return Step::kStarted;
    }
    if (state != Node::kReady || !path.is_simulation) return block(path);
    Edge& edge = search.select(*node, line.empty());
    line.push_back(edge.point);
    node = &search.child(edge);
  }
}

Batch::Step Batch::follow_go(Search& search, Waiting& path) {
  const Settings& settings = search.settings_;
  Node* node = search.root_.get();
  game_ = search.game_;
  bool wants_value = false;
  for (bool is_root = true;; is_root = false) {
    paths_.push_back(node);
    path.end = paths_.size();
    node->underway.fetch_add(1, kRelaxed);
    if (!is_root && game_.is_over()) {
      const double value = search.final_value(game_);
      if (settings.value_net) back_up(path, &Node::values, value);
      if (settings.rollouts) back_up(path, &Node::rollouts, value);
      if (search.root_->margins.known())
        back_up(path, &Node::margins, game_.board().area_score() * sign_of(game_.to_move()) / kMarginUnit);
      release(path, true);
      paths_.resize(path.begin);
      return Step::kStarted;
    }
    const Node::Priors priors = prepare_priors(search, *node, is_root);
    wants_value = settings.value_net && !node->value_asked.load(kRelaxed) && !node->value_asked.exchange(true);
    const bool open = priors == Node::kReady || (priors == Node::kAsked && settings.placeholders);
    if (wants_value || !open || !path.is_simulation || (!is_root && node->visits.load(kRelaxed) == 0)) break;

    Edge& edge = search.select(*node, is_root);
    // Visit counts settle slowly, so looking at every eighth visit is enough.
    const int visits = node->visits.load(kRelaxed);
    if (search.tree_moves_ && visits && visits % kSettledVisits == 0 && game_.recent(0) != kPass)
      if (const int best = most_visited(*node, settings.rollout_weight)->point; best != kPass)
        search.tree_moves_->remember(game_.board(), game_.recent(0), game_.to_move(), best);
    game_.play(edge.point);
    node = &search.child(edge);
  }

  const bool rolls = settings.rollouts && path.is_simulation && is_rollout_due(path, wants_value);
  if (!wants_value && !rolls) return block(path);
  if (wants_value) evaluate_leaf(search, path);
  if (rolls && remote_) {
    path.rollout_row = enqueue(rollout_, search, policy_planes_, 0);
  } else if (rolls) {
    Rollout rollout(game_, *search.patterns_);
    back_up(path, &Node::rollouts,
            rollout_result(game_, rollout.finish(random_, search.tree_moves_.get(), settings.replay)));
  }
  if (rolls ? !remote_ : path.value_row < 0) {  // with rollouts, the value follows on its own
    release(path, true);
    path.holds_loss = false;
  }
  if (path.value_row >= 0 || path.holds_loss) waiting_.push_back(path);
  else paths_.resize(path.begin);
  return Step::kStarted;
}

// Where rollouts are rationed, a leaf gets one in its turn, or if it has no other way to learn.
bool Batch::is_rollout_due(const Waiting& path, bool wants_value) const {
  const int every = path.search->settings_.rollout_every;
  if (every == 1) return true;
  if (!wants_value) return paths_.back()->priors.load(kRelaxed) != Node::kAsked;
  const Node& first = *paths_[std::min(path.begin + 1, path.end - 1)];
  return first.rollouts.count() * every < first.visits.load(kRelaxed) + first.underway.load(kRelaxed);
}

// Expands the node if it is due, and asks for its priors if nobody has.
Node::Priors Batch::prepare_priors(Search& search, Node& node, bool is_root) {
  const auto claim = [&](Node::Priors from, Node::Priors to) {
    return node.priors.load(kRelaxed) == from && node.priors.compare_exchange_strong(from, to);
  };
  if ((is_root || node.visits.load(kRelaxed) >= search.threshold()) && claim(Node::kLeaf, Node::kExpanding))
    search.expand(node, game_);
  if (claim(Node::kUnasked, Node::kAsked)) {
    float logits[kMaxArea + 1];
    const uint64_t key = search.cache_ ? search.cache_->key(game_) : 0;
    if (search.cache_ && search.cache_->logits.get(key, logits)) {
      search.set_priors(node, logits, net_passes_, search.settings_.prior_temperature);
      node.priors.store(Node::kReady, std::memory_order_release);
    } else {
      const int symmetry = pick_symmetry(search);
      requests_.push_back({&search, &node, enqueue(policy_, search, policy_planes_, symmetry), symmetry, key});
    }
  }
  return node.priors.load(std::memory_order_acquire);
}

void Batch::evaluate_leaf(Search& search, Waiting& path) {
  if (joint_ && !requests_.empty() && requests_.back().node == paths_.back()) {
    path.key = requests_.back().key;
    path.value_row = requests_.back().row;
    return;
  }
  float row[2];
  path.key = search.cache_ ? search.cache_->key(game_) : 0;
  if (search.cache_ && search.cache_->values.get(path.key, row)) return back_up_value(path, row[0], row[1]);
  path.value_row = joint_ ? enqueue(policy_, search, policy_planes_, pick_symmetry(search))
                          : enqueue(value_, search, value_planes_, pick_symmetry(search));
}

int Batch::enqueue(Queue& queue, const Search& search, Planes kind, int symmetry) {
  if (remote_) {
    const int first = search.game_.move_count();
    queue.lines.push_back(static_cast<int16_t>(symmetry));
    queue.lines.push_back(static_cast<int16_t>(game_.move_count() - first));
    for (int i = first; i < game_.move_count(); ++i)
      queue.lines.push_back(static_cast<int16_t>(game_.board().action(game_.moves()[i].point)));
  } else {
    const size_t at = queue.planes.size();
    queue.planes.resize(at + static_cast<size_t>(game_.board().area() * plane_count(kind)));
    write_planes(game_, kind, symmetry, &queue.planes[at]);
  }
  return queue.rows++;
}

// `value` is for the player to move at the leaf, whose node keeps it for the one who has moved.
void Batch::back_up(const Waiting& path, Average Node::*average, double value) {
  for (size_t i = path.end; i-- > path.begin;) (paths_[i]->*average).add(value = paths_[i]->turned(value));
  if (average == &Node::values && path.search->settings_.caution)
    for (size_t i = path.begin; i < path.end; ++i) paths_[i]->squares.add(value * value);
}

void Batch::back_up_value(const Waiting& path, float value, float margin) {
  Node& leaf = *paths_[path.end - 1];
  leaf.own_value.store(static_cast<float>(leaf.turned(value)), kRelaxed);
  back_up(path, &Node::values, value);
  if (!std::isnan(margin)) back_up(path, &Node::margins, std::clamp(margin / kMarginUnit, -1.0, 1.0));
}

void Batch::release(const Waiting& path, bool finished) {
  for (size_t i = path.begin; i < path.end; ++i) {
    if (finished && path.is_visit) paths_[i]->visits.fetch_add(1, kRelaxed);
    paths_[i]->underway.fetch_sub(1, kRelaxed);
  }
  if (path.is_simulation && finished) path.search->finished_.fetch_add(1, kRelaxed);
  if (path.is_simulation && !finished) path.search->started_.fetch_sub(1, kRelaxed);
}

void Batch::deliver(const Answers& answers) {
  for (const PriorRequest& request : requests_) {
    float logits[kMaxArea + 1] = {};
    const float* turned = answers.logits + request.row * answers.logit_width;
    for (int action = 0, n = static_cast<int>(logits_wanted()); action < n; ++action)
      logits[action] = turned[transform(action, size_, request.symmetry)];
    Search& search = *request.search;
    if (search.cache_) search.cache_->logits.put(request.key, logits);
    search.set_priors(*request.node, logits, net_passes_, search.settings_.prior_temperature);
    request.node->priors.store(Node::kReady, std::memory_order_release);
  }
  for (const Waiting& path : waiting_) {
    if (path.value_row >= 0) {
      const float row[] = {bounded(answers.values[path.value_row]), answers.margins ? answers.margins[path.value_row] : NAN};
      if (path.search->cache_) path.search->cache_->values.put(path.key, row);
      back_up_value(path, row[0], row[1]);
    }
    if (path.rollout_row >= 0) back_up(path, &Node::rollouts, bounded(answers.rollouts[path.rollout_row]));
    if (path.holds_loss) release(path, true);
  }
  clear();
}

void Batch::deliver_leaves(const uint8_t* legal, const float* logits, const int8_t* movers, const float* values) {
  for (const Waiting& path : waiting_) {
    if (const int row = path.value_row; row >= 0) {
      Node& leaf = *paths_[path.end - 1];
      leaf.mover = movers[row];
      if (path.end - path.begin > 1) leaf.again = paths_[path.end - 2]->mover == movers[row] ? 1 : -1;
      back_up_value(path, bounded(values[row]), NAN);
      const size_t at = size_t(row) * path.search->actions_;
      path.search->expand(leaf, legal + at, logits + at);
      if (!leaf.edge_count) {
        leaf.proof = static_cast<int8_t>(leaf.own_value.load(kRelaxed));
        for (size_t i = path.end - 1; i > path.begin && paths_[i - 1]->prove();) --i;
      }
    }
    release(path, true);
  }
  clear();
}

void Batch::cancel() {
  for (const PriorRequest& request : requests_) request.node->priors.store(Node::kUnasked);
  for (const Waiting& path : waiting_) {
    if (path.value_row >= 0) paths_[path.end - 1]->value_asked.store(false);
    if (path.value_row >= 0 && !path.search->is_go()) paths_[path.end - 1]->priors.store(Node::kLeaf);
    if (path.holds_loss) release(path, false);
  }
  clear();
}

void Batch::clear() {
  for (Queue* queue : {&policy_, &value_, &rollout_}) {
    queue->rows = 0;
    queue->planes.clear();
    queue->lines.clear();
  }
  leaves_.clear();
  paths_.clear();
  requests_.clear();
  waiting_.clear();
  for (const auto& search : held_) --search->holders_;
  held_.clear();
}

}  // namespace kosumi
