#include "arrays.h"

// native/package/_native.pyi documents this module.
NB_MODULE(_native, m) {
  nanobind::set_leak_warnings(false);  // daemon threads may hold objects at exit
  kosumi::bind_game(m);
  kosumi::bind_batches(m);
  kosumi::bind_patterns(m);
  kosumi::bind_search(m);
  kosumi::bind_simulations(m);
  kosumi::bind_convolutions(m);
}
