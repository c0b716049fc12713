# AlphaGo Zero's own numbers (Silver et al., 2017): the net of 20 blocks, counting its first
# convolution as one. For 40 blocks give net.depth=39 zero.steps=3100000.
board_size: 19
stages: [zero, table]
net: {planes: zero, trunk: residual, filters: 256, depth: 19, batch_norm: true, heads: zero}
zero:
  steps: 700000
  batch: 2048
  optimizer: sgd
  momentum: 0.9
  lr: 0.01
  schedule: stepped
  drops: [400000, 600000]
  drop_factor: 0.1
  l2: 1.0e-4
  sims: 1600
  gumbel: false
  fast_share: 0
  noise_weight: 0.25
  first_play_reduction: null
  fill_eyes: true
  territory_weight: 0
  reuse: 1.2  # 700,000 batches from 4.9 million games of about 250 moves
  window_games: 500000
  window_share: 1
  publish_every: 1000
  gate_games: 400
  resign: true
  parallel_games: 64
# The supervised variant: stages=sl --data PATH.
sl:
  steps: 700000
  batch: 2048
  optimizer: sgd
  momentum: 0.9
  lr: 0.1
  schedule: stepped
  drops: [200000, 400000, 600000]
  drop_factor: 0.1
  l2: 1.0e-4
  value_weight: 0.01
  territory_weight: 0
  lookahead: 0
