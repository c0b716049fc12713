// One thread's simulations, and its queues for the networks.
//
// The caller gathers simulations, evaluates the queued positions however it likes, and delivers
// the answers. Meanwhile other batches go on in the same tree. The same loop serves many
// threads on one search, one thread on many games, and workers on other machines.
#pragma once
#include "search.h"

namespace kosumi {

// Positions that wait for an answer: as planes, or for a remote worker as lines of play, each
// [symmetry, n, and n actions from the root].
struct Queue {
  int rows = 0;
  std::vector<uint8_t> planes;
  std::vector<int16_t> lines;
};

struct Answers {
  const float* logits;  // a row of logit_width for each row of the policy queue
  size_t logit_width;
  const float* values;    // for the player to move; a joint net's are for the policy queue
  const float* rollouts;  // likewise, for the rollout queue
  const float* margins = nullptr;  // beside the values, if the net predicts the count: points before komi
};

// A position of another game than Go, which waits for the game's and the net's answers.
struct Leaf {
  Search* search;
  std::vector<int16_t> line;  // the actions from the root
  uint32_t luck;              // for whatever the caller draws
};

class Batch {
 public:
  Batch(Planes policy_planes, Planes value_planes, bool remote, uint64_t seed);
  Batch(const Batch&) = delete;
  ~Batch() { cancel(); }

  // Keeps a search still until the next deliver or cancel. Call it before gathering from one.
  void hold(std::shared_ptr<Search> search);
  // Starts up to `count` simulations. Returns how many it started.
  int gather(Search& search, int count);
  // Runs simulations until one has to wait for the net, or none is left.
  void gather_one(Search& search);
  void deliver(const Answers& answers);
  // For each leaf, rows with an entry for each action; and the sign of its player, with their value.
  // A game that is over has no legal action.
  void deliver_leaves(const uint8_t* legal, const float* logits, const int8_t* movers, const float* values);
  void cancel();  // as if the waiting simulations had never started

  const std::vector<Leaf>& leaves() const { return leaves_; }
  const Queue& policy_queue() const { return policy_; }
  const Queue& value_queue() const { return value_; }
  const Queue& rollout_queue() const { return rollout_; }
  Planes policy_planes() const { return policy_planes_; }
  Planes value_planes() const { return value_planes_; }
  int board_size() const { return size_; }
  size_t values_wanted() const { return joint_ ? policy_.rows : value_.rows; }
  size_t logits_wanted() const { return static_cast<size_t>(size_ * size_ + net_passes_); }

 private:
  enum class Step { kStarted, kBlocked, kNoneLeft };
  struct PriorRequest {
    Search* search;
    Node* node;
    int row, symmetry;
    uint64_t key;
  };
  // A path that waits, with what it waits for. A blocked one only holds its virtual loss.
  struct Waiting {
    Search* search;
    size_t begin, end;  // in paths_
    int value_row, rollout_row;  // or -1
    bool holds_loss, is_visit, is_simulation;
    uint64_t key;
  };

  Step simulate(Search& search);
  Step follow_go(Search& search, Waiting& path);
  Step follow_line(Search& search, Waiting& path);
  Step block(Waiting& path);
  Node::Priors prepare_priors(Search& search, Node& node, bool is_root);
  bool is_rollout_due(const Waiting& path, bool wants_value) const;
  void evaluate_leaf(Search& search, Waiting& waiting);
  int enqueue(Queue& queue, const Search& search, Planes kind, int symmetry);
  int pick_symmetry(const Search& search) { return search.settings_.turn_boards ? random_.below(8) : 0; }
  void back_up(const Waiting& path, Average Node::*average, double value);
  void back_up_value(const Waiting& path, float value, float margin);
  void release(const Waiting& path, bool finished);
  void clear();

  const Planes policy_planes_, value_planes_;
  const bool remote_;
  Random random_;
  int size_ = kMinSize;
  bool joint_ = false, net_passes_ = false;
  Game game_;  // where the current simulation has got to
  Queue policy_, value_, rollout_;
  std::vector<std::shared_ptr<Search>> held_;
  std::vector<Leaf> leaves_;
  std::vector<Node*> paths_;
  std::vector<PriorRequest> requests_;
  std::vector<Waiting> waiting_;
};

// +1, 0 or -1 for the player to move in `game`, once a rollout has ended on `end`.
inline float rollout_result(const Game& game, const Board& end) {
  const double lead = (end.area_score() - game.komi()) * sign_of(game.to_move());
  return static_cast<float>((lead > 0) - (lead < 0));
}

}  // namespace kosumi
