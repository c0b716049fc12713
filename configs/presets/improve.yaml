# Self-play from the default agent of start_from=RUN or start_from=shipped, with its search as the
# teacher. The net keeps its shape, and the result can be improved again.
minutes: 30
stages: [zero]
zero: {warm_start: best, lr: 6.0e-4, reuse: 6, window_share: 0.5}
rating: {points: 8, games: 400}
if_strong:
  zero:
    {lr: 1.5e-4, sims: 32, target_scale: 0.5, value_weight: 4, territory_weight: 0.1, value_trace: 0.92,
     score_weight: 0.1, other_komi_share: 0.35, komi_spread: 0.7, opening_moves: 4, reuse: 3,
     min_games: 1000, window_share: 0.7}
