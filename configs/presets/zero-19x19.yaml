# Go from nothing on the full board, for a day on a cluster. With few cores, start from records:
#   stages=sl,zero,table zero.warm_start=sl --data PATH
board_size: 19
stages: [zero, table]
net: {filters: 64, depth: 8, pooling: true}
sl: {minutes: 120}
zero: {minutes: 1440, sims: 64, fast_sims: 8, gumbel_moves: 16, parallel_games: 16, publish_every: 64}
rating: {points: 12, games: 16}
table: {games: 10}
