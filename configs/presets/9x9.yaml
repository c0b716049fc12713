# The papers' steps on 9×9: records, then self-play, then search as the teacher. Give it --data.
board_size: 9
stages: [sl, patterns, rl, value, zero, table]
net: {filters: 48, depth: 6, pooling: true}
sl: {steps: 13000, batch: 256, lr: 2.0e-3}
patterns: {minutes: 0.3}
rl:
  {form: paper, steps: 200, games: 16, parallel_games: 32, position_share: 0.3, lr: 1.0e-4,
   head_rate: 12, horizon: 2, pool_every: 25, publish_every: 2, max_staleness: 16}
value: {steps: 1800, lr: 4.0e-4}
zero: {steps: 1200, lr: 2.0e-4, warm_start: value, records_share: 0.5, reuse: 2, window_share: 1}
rating: {points: 1}
table: {games: 10}
