# The strongest full-board player that we can make in `minutes`, on this machine. It needs --data.
# The net plays every board and komi. In a row, the stages' minutes are their shares of the run's.
board_size: 19
minutes: 60
stages: [sl, patterns, rl, value, zero]
net: {filters: 64, depth: 12, pooling: true, planes: full, heads: score}
sl: {batch: 256, lr: 1.0e-3}
rating: {time_share: 0.03}
by_budget:
  - core_hours: 0.1
    stages: [sl]
    net: {filters: 32, depth: 4}
    sl: {batch: 64, lr: 3.0e-3}
  - core_hours: 50
    sl: {minutes: 60}
    patterns: {minutes: 0.1}
    rl: {minutes: 10}
    value: {minutes: 5}
    zero: {minutes: 25}
