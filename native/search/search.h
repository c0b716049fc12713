// One search: a tree over a position, and the rules by which simulations go down it.
// A Batch (batch.h) runs the simulations and talks to the networks.
#pragma once
#include <optional>

#include "cache.h"
#include "gumbel.h"
#include "../rules/planes.h"
#include "../rollouts/rollout.h"
#include "tree.h"

namespace kosumi {

// Values run from -1 to 1.
struct Settings {
  bool policy_net = true;   // else the tree policy's priors stay, or uniform ones
  bool value_net = true;
  bool rollouts = false;
  bool joint = false;       // one net answers both, so a leaf is expanded as it is valued
  bool net_passes = false;  // the policy net has an output for the pass
  double rollout_weight = 0.5;  // lambda
  double rollout_doubt = 0;     // a move's rollouts start with this many, at what its value suggests
  int rollout_every = 1;        // of the simulations of a root move, one in this many has a rollout
  std::optional<double> late_rollout_weight;  // as the board fills, lambda goes to this and rollout_every to 1
  double c_puct = 1.25;         // the weight of the prior against Q
  double prior_temperature = 1;  // beta: the net's logits are divided by it
  double first_play_reduction = 0.2;  // unvisited Q = parent's - this * sqrt(visited priors)
  bool first_play_zero = false;       // ...or plain 0, as in AlphaGo Zero
  int virtual_loss = 3;               // games lost for each simulation underway
  int expand_after = 1;     // n_thr: visits that a leaf needs before it is expanded
  double policy_share = 1;  // of a batch's simulations, the most that may ask the policy net;
                            // the threshold rises above expand_after to keep to it
  bool placeholders = false;  // go on by the tree policy while the net is asked, or else wait
  double replay = 0;          // how often a rollout replays a matching tree move
  double score_weight = 0;    // a finished game is worth this much tanh(lead / size)
  double points_weight = 0;   // once the root is decided, `size` points of margin add this to a Q
  double caution = 0;         // standard errors taken from each Q to choose the move; 0 goes by visits
  bool fill_eyes = false;     // consider filling own eyes
  bool pass_freely = false;   // consider passing while behind on the board
  bool turn_boards = true;    // a random symmetry for each evaluation
  size_t max_bytes = size_t{512} << 20;
};

// Exploration at the root, with an entry for each action. At most one list is filled.
struct RootNoise {
  std::vector<float> gammas;   // normalised over the root's moves, these are Dirichlet noise
  double weight = 0;
  std::vector<float> gumbels;  // these turn on sequential halving
  int moves = 0;
  double scale = 0;
};

class Search {
 public:
  Search(const Settings& settings, std::shared_ptr<const Patterns> patterns, std::shared_ptr<Cache> cache);

  // These four throw while any Batch holds the search.
  // Moves the root, keeping the subtree if `reuse` and `game` continues the old position.
  // `barred` may give, for Black's actions and then White's, the depth until which each is left out.
  void set_position(const Game& game, bool reuse, std::vector<int> barred = {});
  // The same for a game that is not Go, which the search knows only by the `line` of actions so far.
  // They are below `actions`. A Batch asks its caller about each new position.
  void set_line(int actions, std::vector<int16_t> line, bool reuse);
  void begin(int64_t simulations, RootNoise noise);
  // Drops the least visited subtrees, until the tree takes half of its cap.
  void prune();

  const Game& game() const { return game_; }
  bool is_go() const { return !actions_; }
  int action(const Edge& edge) const { return is_go() ? game_.board().action(edge.point) : edge.point; }
  size_t action_count() const { return 1 + (is_go() ? game_.board().area() : actions_); }  // with the pass
  const Node& root() const { return *root_; }
  const Settings& settings() const { return settings_; }
  int64_t simulations() const { return finished_.load(kRelaxed); }  // since begin
  bool finished() const { return simulations() >= budget_ && root_->priors.load() == Node::kReady; }
  size_t bytes() const { return bytes_.load(kRelaxed); }
  bool full() const { return bytes() > settings_.max_bytes; }
  int threshold() const { return threshold_.load(kRelaxed); }

  // The move to play. It is null until the root has been expanded.
  const Edge* choice() const;
  // The Q of a move from `node` to `child`, and the rollouts' part of it.
  double q_of(const Node& node, const Node& child) const;
  double rollouts_of(const Node& node, const Node& child) const;

  // The improved policy's logits for the root's edges, and the edge that the halving leaves.
  std::vector<double> improved_root_logits(std::optional<double> scale = {}) const;
  const Edge& gumbel_winner() const;

 private:
  friend class Batch;
  static constexpr int32_t kMaxVisits = 1 << 30;

  void require_rest() const;
  void follow_progress();
  void expand(Node& node, const Game& game);
  void expand(Node& node, const uint8_t* legal, const float* logits);
  // `logits` has an entry for each action, though the pass's may be unused.
  void set_priors(Node& node, const float* logits, bool has_pass, double temperature) const;
  Edge& select(const Node& node, bool is_root) const;
  double worth_of_margin() const;  // what kMarginUnit adds to a Q
  double for_points(const Node& node, const Node& child, double worth) const;
  Edge& select_by_halving(int visits) const;
  const Edge* heeding_proofs(const Edge* chosen) const;
  Node& child(Edge& edge);
  double final_value(const Game& game) const;  // for the player to move
  void follow_queue(bool crowded, bool idle);

  const Settings given_;
  Settings settings_;  // as they stand for the position
  const std::shared_ptr<const Patterns> patterns_;
  const std::shared_ptr<Cache> cache_;
  std::unique_ptr<TreeMoves> tree_moves_;
  Game game_;
  int actions_ = 0;
  std::vector<int16_t> line_;
  std::unique_ptr<Node> root_ = std::make_unique<Node>();
  std::vector<int> barred_;
  RootNoise noise_;
  int64_t budget_ = 0;
  std::atomic<int64_t> started_{0}, finished_{0};
  std::atomic<size_t> bytes_{kNodeBytes};
  std::atomic<int> threshold_, holders_{0};
};

// The most visited edge, with ties going to the better Q and then the better prior.
const Edge* most_visited(const Node& node, double rollout_weight);

}  // namespace kosumi
