# The shipped 19×19 nets of the 2016 pipeline. It needs --data.
board_size: 19
net: {filters: 48, depth: 6, pooling: true}
sl: {steps: 5600, batch: 128, lr: 2.0e-3}
