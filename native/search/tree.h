// The search tree. Threads share it through atomics alone.
#pragma once
#include <algorithm>
#include <atomic>
#include <cstdint>
#include <memory>

namespace kosumi {

constexpr auto kRelaxed = std::memory_order_relaxed;

// A count and a total, in fixed point so that adding is one atomic instruction.
class Average {
 public:
  void add(double value) {
    total_.fetch_add(static_cast<int64_t>(value * kUnit), kRelaxed);
    count_.fetch_add(1, kRelaxed);
  }
  // As if each value so far had been this one.
  void settle(double value) { total_.store(count() * static_cast<int64_t>(value * kUnit), kRelaxed); }
  int64_t count() const { return count_.load(kRelaxed); }
  bool known() const { return count() > 0; }
  double mean() const {
    return static_cast<double>(total_.load(kRelaxed)) / kUnit / static_cast<double>(count_.load(kRelaxed));
  }

 private:
  static constexpr double kUnit = 1 << 24;
  std::atomic<int64_t> total_{0}, count_{0};
};

constexpr double kMarginUnit = 512;  // points; it keeps a margin within -1 and 1

struct Node;

struct Edge {
  std::atomic<Node*> child{nullptr};  // made on the first visit
  std::atomic<float> prior{0};
  int16_t point = 0;
};

// A position, with the paper's statistics of the edge that leads to it. Every value here is
// for the player who has just moved.
struct Node {
  // The edges exist from kUnasked on, with placeholder priors until kReady.
  enum Priors : uint8_t { kLeaf, kExpanding, kEnded, kUnasked, kAsked, kReady };

  Average values, rollouts;          // Wv / Nv and Wr / Nr
  Average squares;                   // of the values
  Average margins;                   // of the final count before komi, in kMarginUnits
  std::atomic<int32_t> visits{0};    // simulations finished
  std::atomic<int32_t> underway{0};  // simulations that hold a virtual loss here
  std::atomic<float> own_value{0};   // the value net's opinion of this very position
  std::atomic<Priors> priors{kLeaf};
  std::atomic<bool> value_asked{false};
  // In games other than Go, once they have answered for the position: the sign of the player to
  // move, 1 if that is who has just moved, and the result once it is certain. Only they have kEnded.
  static constexpr int8_t kUnproven = 2;
  std::atomic<int8_t> mover{0}, again{-1}, proof{kUnproven};
  uint16_t edge_count = 0;
  std::unique_ptr<Edge[]> edges;

  Node() = default;
  Node(const Node&) = delete;
  ~Node() { collapse(); }

  bool has_edges() const { return priors.load(std::memory_order_acquire) >= kUnasked; }
  Edge* begin() const { return edges.get(); }
  Edge* end() const { return edges.get() + edge_count; }
  // From a value for the player who has just moved to one for the player to move, or back.
  double turned(double value) const { return again.load(kRelaxed) * value; }
  bool has_q() const { return values.known() || rollouts.known(); }
  // Q: the two estimates mixed, or whichever exists.
  double q(double rollout_weight) const {
    if (!values.known()) return rollouts.known() ? rollouts.mean() : 0;
    if (!rollouts.known()) return values.mean();
    return (1 - rollout_weight) * values.mean() + rollout_weight * rollouts.mean();
  }

  // The squared standard error of Q, when the rollouts' mean is trusted as if they were `doubt`
  // more. A rollout's result is 1 or -1.
  double squared_error(double rollout_weight, double doubt) const {
    const double lambda = !values.known() ? 1 : rollouts.known() ? rollout_weight : 0;
    const auto square = [](double x) { return x * x; };
    const double count = static_cast<double>(rollouts.count());
    const double of_values = values.known() && squares.known() ? squares.mean() - square(values.mean()) : 0;
    const double of_rollouts = count ? (1 - square(rollouts.mean())) * count / square(count + doubt) : 0;
    return std::max(square(1 - lambda) * of_values / visits.load(kRelaxed) + square(lambda) * of_rollouts, 0.0);
  }

  // Whether its moves' proofs settle it: one wins, or all are known. Its values then are the result.
  bool prove();

  // These three need the tree to be at rest.
  void collapse();  // frees everything below, and keeps this node's statistics
  void collapse_below(int32_t visits);
  size_t bytes() const;
};

constexpr size_t kAllocationOverhead = 16;
constexpr size_t kNodeBytes = sizeof(Node) + kAllocationOverhead;
constexpr size_t edge_bytes(size_t count) { return count * sizeof(Edge) + kAllocationOverhead; }

}  // namespace kosumi
