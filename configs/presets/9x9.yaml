# The stages of `quick` on 9×9, with a larger net and for longer. Give it --data.
board_size: 9
net: {filters: 48, depth: 6}
sl: {steps: 13000, batch: 256, lr: 2.0e-3}
patterns: {minutes: 0.3}
rl: {steps: 1000}
value: {steps: 1800, lr: 4.0e-4}
zero: {steps: 1200, lr: 2.0e-4, records_share: 0.5, reuse: 2}
