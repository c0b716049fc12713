# The 2016 pipeline on 9×9 with a larger net, in two hours.
board_size: 9
net: {filters: 64, depth: 6, pooling: true}
sl: {minutes: 60, batch: 256}
patterns: {minutes: 1}
rl: {minutes: 15, pool_every: 100}
value: {minutes: 40, batch: 256}
rating: {points: 8}
table: {games: 50, sims: 400}
