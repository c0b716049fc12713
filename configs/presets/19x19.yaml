# The 2016 pipeline on the full board, in about half an hour. It needs --data.
board_size: 19
net: {filters: 32, depth: 8, pooling: true}
sl: {steps: 5000, batch: 64}
patterns: {steps: 150}
rl: {steps: 40, games: 16, parallel_games: 16, position_share: 0.08, pool_every: 20, publish_every: 4}
value: {steps: 700, batch: 64, parallel_games: 16, opening_span: 0.8, lr: 1.0e-3}
rating: {points: 2, games: 16}
table: {games: 4, sims: 50}
