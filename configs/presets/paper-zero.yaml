# AlphaGo Zero's own numbers (Silver et al., 2017): the net of 20 blocks, counting its first
# convolution as one. For 40 blocks give net.depth=39 zero.steps=3100000.
board_size: 19
stages: [zero, table]
net: {planes: zero, filters: 256, depth: 19, batch_norm: true, pooling: false, heads: zero}
optimizer: momentum
zero:
  steps: 700000
  batch: 2048
  lr: [[0, 0.01], [400000, 0.001], [600000, 0.0001]]
  weight_decay: 2.0e-4  # the gradient of its L2 term, whose c is 1e-4
  sims: 1600
  gumbel: false
  first_play_reduction: null
  fill_eyes: true
  fast_share: 0
  decided_above: 1
  resign: true
  opening_moves: 0
  value_trace: 1
  territory_weight: 0
  reuse: 1.2  # 700,000 batches from 4.9 million games of about 250 moves
  records_share: 0
  window_games: 500000
  publish_every: 1000
  gate_games: 400
# The supervised variant: stages=sl --data PATH.
sl:
  steps: 700000
  batch: 2048
  lr: [[0, 0.1], [200000, 0.01], [400000, 0.001], [600000, 0.0001]]
  weight_decay: 2.0e-4
  value_weight: 0.01
  territory_weight: 0
  lookahead: 0
