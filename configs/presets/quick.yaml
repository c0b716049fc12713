# The 2016 pipeline, and then the search as teacher, in under ten minutes on two cores.
stages: [sl, patterns, rl, value, zero, table]
net: {filters: 32, depth: 5, pooling: true, planes: full, heads: score}
sl: {minutes: 2.1}
patterns: {minutes: 0.1}
rl: {minutes: 2, territory_weight: 0.5, head_rate: 10, kl_temperature: 0.45}
value: {minutes: 0.4, lr: 5.0e-4, territory_weight: 0.5}
zero:
  minutes: 3
  warm_start: previous
  lr: 1.0e-3
  batch: 256
  sims: 16
  gumbel_moves: 4
  gumbel_scale: 1.5
  fast_share: 0.5
  fast_sims: 3
  sampled_moves: 0
  decided_above: 0.85
  opening_moves: 6
  value_trace: 0.9
  score_weight: 0.2
  territory_weight: 0.5
  other_komi_share: 0.2
  komi_spread: 0.4
  handicap_share: 0.02
  reuse: 6
  window_share: 1
rating: {points: 3}
table: {games: 12, sims: 16}
