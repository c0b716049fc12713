# What a run starts from if its game is not Go. Any other preset's keys come on top.
# With no territory to learn from, every move is searched and learned, and the search's values
# steady the result. Long random openings show the net what good play never would.
preset: zero-quick
zero:
  {lr: 4.0e-3, sims: 16, fast_share: 0, decided_above: 1, opening_moves: 16, value_trace: 0.8,
   value_weight: 2, reuse: 3}
rl: {minutes: 5, lr: 1.0e-3, games: 16, head_rate: 1, kl_temperature: 1, kl_weight: 0.02}
