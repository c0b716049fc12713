# Self-play from the default agent of start_from=RUN or start_from=shipped, with its search as the
# teacher. The net keeps its shape, and the result can be improved again.
minutes: 30
stages: [zero]
zero: {warm_start: best, lr: 6.0e-4, window_share: 0.5}
rating: {points: 8, games: 400}
