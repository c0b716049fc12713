# Go from nothing on 7×7, in six minutes on two cores. With no policy to trust, the search
# looks wider and longer, and its games are soon outdated.
board_size: 7
stages: [zero, table]
net: {filters: 32, depth: 3, planes: alphago, pooling: false}
zero:
  {minutes: 5, lr: 3.0e-3, batch: 128, sims: 32, gumbel_moves: 8, gumbel_scale: 0.5, fast_share: 0.75,
   decided_above: 1, value_trace: 1, score_weight: 0.15, territory_weight: 1, reuse: 2.5,
   window_share: 0.3}
