# One net for every board and komi. It needs --data of 9×9 and 19×19.
sizes: [9, 19]
stages: [sl]
net: {filters: 64, depth: 8}
sl: {steps: 110000, lr: 1.2e-3}
rating: {points: 8}
