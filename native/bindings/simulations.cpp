// Running simulations from Python, here or on a remote worker.
#include "../search/batch.h"
#include "arrays.h"

namespace kosumi {
namespace {

struct GuardedBatch : Batch {
  using Batch::Batch;
  bool busy = false;  // read and written under the GIL
};

// Refuses a second thread, which could otherwise enter once the first lets go of the GIL.
class Exclusive {
 public:
  explicit Exclusive(GuardedBatch& batch) : busy_(batch.busy) {
    require(!busy_, "a batch belongs to one thread");
    busy_ = true;
  }
  ~Exclusive() { busy_ = false; }

 private:
  bool& busy_;
};

// Deliveries drop these while the GIL is held, as Python's references need.
using SearchRef = std::shared_ptr<Search>;

int gather(GuardedBatch& batch, SearchRef search, int count) {
  const Exclusive exclusive(batch);
  batch.hold(search);
  nb::gil_scoped_release release;
  return batch.gather(*search, count);
}

std::vector<size_t> gather_each(GuardedBatch& batch, const std::vector<SearchRef>& searches) {
  const Exclusive exclusive(batch);
  for (const SearchRef& search : searches) {
    require(search != nullptr, "not a search");
    batch.hold(search);
  }
  nb::gil_scoped_release release;
  std::vector<size_t> finished;
  for (size_t i = 0; i < searches.size(); ++i) {
    batch.gather_one(*searches[i]);
    if (searches[i]->finished()) finished.push_back(i);
  }
  return finished;
}

Out<uint8_t> planes_of(const std::vector<uint8_t>& bytes, int size, Planes kind) {
  const size_t side = size, count = plane_count(kind);
  auto out = new_array<uint8_t>({bytes.size() / (side * side * count), side, side, count});
  std::copy(bytes.begin(), bytes.end(), out.data());
  return out;
}

nb::tuple planes(GuardedBatch& batch) {
  const Exclusive exclusive(batch);
  return nb::make_tuple(planes_of(batch.policy_queue().planes, batch.board_size(), batch.policy_planes()),
                        planes_of(batch.value_queue().planes, batch.board_size(), batch.value_planes()));
}

nb::tuple lines(GuardedBatch& batch) {
  const Exclusive exclusive(batch);
  return nb::make_tuple(to_array(batch.policy_queue().lines), to_array(batch.value_queue().lines),
                        to_array(batch.rollout_queue().lines));
}

void deliver(GuardedBatch& batch, std::optional<In<float, 2>> logits, std::optional<In<float>> values,
             std::optional<In<float>> margins, std::optional<In<float>> rollouts) {
  const Exclusive exclusive(batch);
  require(batch.leaves().empty() && (logits ? logits->shape(0) : 0) == static_cast<size_t>(batch.policy_queue().rows) &&
              (!logits || logits->shape(1) >= batch.logits_wanted()) &&
              (values ? values->size() : 0) == batch.values_wanted() &&
              (!margins || margins->size() == batch.values_wanted()) &&
              (rollouts ? rollouts->size() : 0) == static_cast<size_t>(batch.rollout_queue().rows),
          "the answers do not fit the queues");
  batch.deliver({logits ? logits->data() : nullptr, logits ? logits->shape(1) : 0,
                 values ? values->data() : nullptr, rollouts ? rollouts->data() : nullptr,
                 margins ? margins->data() : nullptr});
}

nb::list leaves(GuardedBatch& batch) {
  const Exclusive exclusive(batch);
  nb::list found;
  for (const Leaf& leaf : batch.leaves()) found.append(nb::make_tuple(nb::find(*leaf.search), leaf.line, leaf.luck));
  return found;
}

void deliver_leaves(GuardedBatch& batch, In<uint8_t, 2> legal, In<float, 2> logits, In<int8_t> movers, In<float> values) {
  const Exclusive exclusive(batch);
  const size_t rows = batch.leaves().size(), count = rows ? rows * (batch.leaves()[0].search->action_count() - 1) : 0;
  require(!batch.policy_queue().rows && !batch.value_queue().rows && legal.size() == count && logits.size() == count &&
              movers.size() == rows && values.size() == rows,
          "the answers do not fit the queues");
  batch.deliver_leaves(legal.data(), logits.data(), movers.data(), values.data());
}

// Calls f(position, symmetry) for each line of a Queue.
template <class F>
void each_line(const Game& given, In<int16_t> lines, F f) {
  const Game root = given.by_area();
  Game game = root;
  for (size_t at = 0; at < lines.size();) {
    require(at + 2 <= lines.size() && lines(at + 1) >= 0 && at + 2 + lines(at + 1) <= lines.size(), "damaged lines");
    const int symmetry = lines(at);
    const size_t end = at + 2 + lines(at + 1);
    game = root;
    for (at += 2; at < end; ++at) game.play_checked(point_from(game.board(), lines(at)), game.to_move(), true);
    f(game, symmetry);
  }
}

Out<uint8_t> observe_lines(const Game& root, In<int16_t> lines, const std::string& name) {
  const Planes kind = planes_named(name);
  std::vector<uint8_t> bytes;
  each_line(root, lines, [&](const Game& game, int symmetry) {
    const size_t at = bytes.size();
    bytes.resize(at + static_cast<size_t>(game.board().area() * plane_count(kind)));
    write_planes(game, kind, symmetry, &bytes[at]);
  });
  return planes_of(bytes, root.board().size(), kind);
}

Out<float> roll_out_lines(const Game& root, In<int16_t> lines, const Patterns& patterns, uint64_t seed) {
  Random random(seed);
  std::vector<float> results;
  each_line(root, lines, [&](const Game& game, int) {
    results.push_back(rollout_result(game, Rollout(game, patterns).finish(random)));
  });
  return to_array(results);
}

}  // namespace

void bind_simulations(nb::module_& m) {
  nb::class_<GuardedBatch>(m, "Batch")
      .def("__init__",
           [](GuardedBatch* self, const std::string& policy, const std::string& value, bool remote, uint64_t seed) {
             new (self) GuardedBatch(planes_named(policy), planes_named(value), remote, seed);
           },
           "policy_planes"_a = "alphago", "value_planes"_a = "alphago", "remote"_a = false, "seed"_a = 0)
      .def("gather", &gather, "search"_a, "count"_a)
      .def("gather_each", &gather_each, "searches"_a)
      .def("planes", &planes)
      .def("lines", &lines)
      .def("deliver", &deliver, "logits"_a = nb::none(), "values"_a = nb::none(), "margins"_a = nb::none(),
           "rollouts"_a = nb::none())
      .def("leaves", &leaves)
      .def("deliver_leaves", &deliver_leaves, "legal"_a, "logits"_a, "movers"_a, "values"_a)
      .def("cancel", [](GuardedBatch& batch) {
        const Exclusive exclusive(batch);
        batch.cancel();
      });
  m.def("observe_lines", &observe_lines, "root"_a, "lines"_a, "kind"_a);
  m.def("roll_out_lines", &roll_out_lines, "root"_a, "lines"_a, "patterns"_a, "seed"_a);
}

}  // namespace kosumi
