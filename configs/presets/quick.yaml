# The 2016 pipeline in under ten minutes on two cores.
net: {filters: 32, depth: 5, pooling: true}
sl: {minutes: 4}
patterns: {minutes: 0.2}
rl: {minutes: 1.6, lr: 5.0e-4}
value: {minutes: 1.7}
rating: {points: 3}
