# AlphaGo's own numbers (Silver et al., 2016). It needs --data, and took the authors 50 GPUs for
# a month. For the second pass, run it again with start_from=RUN rl.baseline=value.
board_size: 19
stages: [sl, patterns, rl, value, table]
net: {planes: alphago, trunk: plain, filters: 192, depth: 11, stem: 5, heads: alphago}
held_out: 0.034
optimizer: sgd
sl:
  steps: 340000000
  batch: 16
  lr: [[0, 0.003], [80000000, 0.0015], [160000000, 0.00075], [240000000, 0.000375], [320000000, 0.0001875]]
  weight_decay: 0
  value_weight: 0
  lookahead: 0
patterns: {steps: 625}  # 8 million positions
rl:
  steps: 10000
  games: 128
  lr: [[0, 0.0003]]  # the paper gives none; this is `sl`'s, as the policy counts tenfold in the loss
  head_rate: 1
  position_share: 1
  trace: 1
  baseline: zero
  territory_weight: 0
  kl_weight: 0
  opening_moves: 0
  self_share: 0
  pool_every: 500
  parallel_games: 8  # so that 16 actors can share a step
  max_staleness: 0
  grow: false
value:
  steps: 50000000
  batch: 32
  lr: [[0, 0.003]]
  weight_decay: 0
  warm_start: none
  games: 30000000
  positions_per_game: 1
  opening_span: 1.2465  # 450 / 361
  records_share: 0
  territory_weight: 0
