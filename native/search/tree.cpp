#include "tree.h"

namespace kosumi {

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
