# Go from nothing on 7×7, in under ten minutes on two cores.
board_size: 7
stages: [zero, table]
net: {filters: 32, depth: 3}
zero: {minutes: 5}
