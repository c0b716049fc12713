# The papers' steps on 19×19: records, then self-play, then search as the teacher. It needs --data.
board_size: 19
stages: [sl, patterns, rl, value, zero, table]
net: {filters: 48, depth: 6, pooling: true}
sl: {steps: 5600, batch: 128, lr: 2.0e-3}
patterns: {steps: 150}
rl:
  {form: paper, steps: 100, games: 4, parallel_games: 8, position_share: 0.3, lr: 1.0e-4,
   head_rate: 20, horizon: 2, pool_every: 25, publish_every: 2, max_staleness: 16}
value: {steps: 500, batch: 64, parallel_games: 16, positions_per_game: 32, opening_span: 0.8, lr: 2.5e-4}
zero:
  {steps: 200, batch: 64, lr: 1.5e-4, warm_start: value, records_share: 0.75, window_share: 1,
   sims: 16, fast_sims: 2, parallel_games: 16, min_games: 16, reuse: 1}
rating: {points: 0}
table: {games: 2, sims: 20}
