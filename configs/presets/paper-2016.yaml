# AlphaGo's own numbers (Silver et al., 2016). It needs --data, and took the authors 50 GPUs for
# a month. For the second pass, run it again with start_from=RUN rl.baseline=value.
board_size: 19
net: {planes: alphago, trunk: plain, filters: 192, depth: 11, stem: 5, heads: alphago}
held_out: 0.034
sl:
  steps: 340000000
  batch: 16
  optimizer: sgd
  lr: 0.003
  schedule: stepped
  drops: [80000000, 160000000, 240000000, 320000000]
  value_weight: 0
  lookahead: 0
patterns: {steps: 625, diamonds: 32207}  # 8 million positions
rl:
  form: paper
  steps: 10000
  games: 128
  parallel_games: 8  # so that 16 actors can share a step
  position_share: 1
  baseline: zero
  pool_every: 500
  publish_every: 1
  max_staleness: 0
  optimizer: sgd
  lr: 0.003  # the paper gives no rate for this stage
  schedule: stepped
value:
  steps: 50000000
  batch: 32
  games: 30000000
  positions_per_game: 1
  opening_span: 1.2465  # 450 / 361
  records_share: 0
  territory_weight: 0
  policy_weight: 0
  warm_start: false
  optimizer: sgd
  lr: 0.003
  schedule: stepped
