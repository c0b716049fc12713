# The 2016 pipeline in under ten minutes on two cores.
net: {filters: 32, depth: 5, pooling: true}
sl: {minutes: 3.5}
patterns: {minutes: 0.25}
rl: {minutes: 1.25}
value: {minutes: 2}
