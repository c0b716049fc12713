# Go from nothing on the full board, for a day on a cluster. With few cores, `19x19` is far stronger.
preset: zero-quick
board_size: 19
net: {filters: 64, depth: 8, pooling: true}
zero: {minutes: 1440, sims: 64, gumbel_moves: 16, parallel_games: 16, publish_every: 64}
rating: {points: 12, games: 16}
by_budget:
  - core_hours: 0.2
    stages: [zero]
    net: {filters: 16, depth: 3}
    zero: {sims: 16, gumbel_moves: 4, batch: 64, reuse: 4, publish_every: 8}
    rating: {points: 2, games: 100}
  - core_hours: 5
    net: {filters: 32, depth: 6}
    zero: {sims: 32, gumbel_moves: 8, reuse: 4, publish_every: 16}
  - core_hours: 100
  - core_hours: 2000  # a GPU, which wants large batches
    zero: {parallel_games: 64}
