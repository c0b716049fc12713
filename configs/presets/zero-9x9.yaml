# Go from nothing on 9×9, in half an hour. More minutes make it stronger.
preset: zero-quick
board_size: 9
net: {depth: 4}
zero:
  {minutes: 30, lr: 2.5e-3, opening_moves: 4, decided_above: 0.9, value_trace: 0.95, reuse: 4,
   window_games: 8000}
rating: {points: 6}
