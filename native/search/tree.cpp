#include "tree.h"

namespace kosumi {

bool Node::prove() {
  int best = -1;
  for (const Edge& edge : *this) {
    const Node* child = edge.child.load(std::memory_order_acquire);
    const int known = child ? child->proof.load(kRelaxed) : kUnproven;
    best = known == 1 || best == 1 ? 1 : std::max(best, known);
  }
  if (best == kUnproven) return false;
  values.settle(turned(best));
  proof = static_cast<int8_t>(turned(best));
  return true;
}

void Node::collapse() {
  for (Edge& edge : *this) delete edge.child.load(kRelaxed);
  edges.reset();
  edge_count = 0;
  priors.store(kLeaf, kRelaxed);
}

void Node::collapse_below(int32_t least) {
  for (Edge& edge : *this)
    if (Node* child = edge.child.load(kRelaxed))
      child->visits.load(kRelaxed) < least ? child->collapse() : child->collapse_below(least);
}

size_t Node::bytes() const {
  size_t total = kNodeBytes + (edge_count ? edge_bytes(edge_count) : 0);
  for (const Edge& edge : *this)
    if (const Node* child = edge.child.load(kRelaxed)) total += child->bytes();
  return total;
}

}  // namespace kosumi
