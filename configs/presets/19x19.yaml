# The strongest full-board player that we can make in `minutes`, on this machine. It needs --data.
# These keys are for 50 core-hours, and the rows below change them. The stages' minutes are shares.
board_size: 19
sizes: [19, 19, 19, 13, 19, 19, 19, 9]
minutes: 60
stages: [sl, patterns, rl, value, zero]
net: {filters: 64, depth: 12}
sl: {minutes: 30, batch: 256, lr: 1.1e-3, value_weight: 0.5, territory_weight: 1.2}
patterns: {minutes: 0.05}
rl:
  {minutes: 3, warm_start: sl, games: 8, position_share: 0.3, lr: 1.5e-4, trace: 0.6, self_share: 1,
   territory_weight: 0.1, kl_weight: 0.025, kl_temperature: 0.7, head_rate: 1, opening_moves: 4}
value: {minutes: 1, lr: 2.0e-4, positions_per_game: 32, opening_span: 0.8, territory_weight: 0.25}
zero:
  {minutes: 24, warm_start: best, lr: 2.0e-4, target_scale: 0.7, opening_moves: 4, other_komi_share: 0.3,
   value_weight: 2, territory_weight: 0.1, reuse: 2, min_games: 500, window_share: 0.5, records_share: 0}
rating: {points: 8, sims: 8, time_share: 0.03}
by_budget:
  - core_hours: 0.05
    sizes: []
    stages: [sl]
    net: {filters: 32, depth: 4}
    sl: {batch: 64, lr: 3.0e-3}
    rating: {points: 2}
  - core_hours: 0.3
    sizes: []
    stages: [sl]
    net: {filters: 32, depth: 8}
    sl: {batch: 128, lr: 3.0e-3}
    rating: {points: 3}
  - core_hours: 2
    sizes: []
    stages: [sl, zero]
    net: {filters: 48, depth: 10}
    sl: {minutes: 47, batch: 128, lr: 2.0e-3}
    zero: {minutes: 11, batch: 128, min_games: 48, window_share: 1}
    rating: {points: 3}
  - core_hours: 10
    net: {depth: 10}
    sl: {minutes: 38, lr: 1.6e-3}
    zero: {minutes: 16, min_games: 200}
  - core_hours: 50
  - core_hours: 400  # a GPU, which wants large batches, and soon runs out of records
    net: {filters: 128, depth: 14}
    sl: {minutes: 15, batch: 1024, value_weight: 0.25}
    rl: {games: 32, parallel_games: 128}
    value: {batch: 1024, parallel_games: 256}
    zero: {minutes: 39, batch: 1024, sims: 32, parallel_games: 128, min_games: 2000}
