# The shipped 9×9 nets of the 2016 pipeline. Give it --data.
board_size: 9
net: {filters: 48, depth: 6, pooling: true}
sl: {steps: 13000, batch: 256, lr: 2.0e-3}
