#include "arrays.h"

// native/package/_native.pyi documents this module.
NB_MODULE(_native, m) {
  nanobind::set_leak_warnings(false);  // daemon threads may hold objects at exit
  kosumi::bind_game(m);
  kosumi::bind_batches(m);
}
