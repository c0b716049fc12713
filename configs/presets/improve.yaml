# Self-play from the default agent of start_from=RUN or start_from=shipped, with its search as the
# teacher. The net keeps its shape, and the result can be improved again.
minutes: 30
stages: [zero]
zero:
  warm_start: best
  lr: 6.0e-4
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
  window_share: 0.5
rating: {points: 8, games: 400}
