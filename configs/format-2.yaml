# The keys of config format 2 with their defaults, which migration.py reads.
stages: [sl, patterns, rl, value, table]
net:
  {planes: alphago, trunk: residual, filters: 48, depth: 4, stem: 3, batch_norm: false, pooling: false,
   heads: pooled, factory: null}
sl:
  {steps: null, minutes: 1.0, optimizer: muon, lr: 0.003, momentum: 0.0, weight_decay: 0.1, block_rates: [
     2.0, 0.3], schedule: linear, drops: [], drop_factor: 0.5, batch: 128, policy_weight: 1.0,
   value_weight: 0.25, territory_weight: 0.5, lookahead: 2, lookahead_weight: 0.35, l2: 0.0,
   other_komi_share: 0.4, komi_spread: 0.6}
patterns:
  {steps: null, minutes: 0.25, batch: 64, lr: 0.1, diamonds: 20000, survey_positions: 1000000}
rl:
  {steps: null, minutes: 1.0, optimizer: muon, lr: 0.0002, momentum: 0.0, weight_decay: 0.0, block_rates: [
     2.0, 0.3], schedule: linear, drops: [], drop_factor: 0.5, parallel_games: 64, opening_moves: 6,
   other_komi_share: 0.0, komi_spread: 0.6, handicap_share: 0.0, form: tuned, trace: 0.7, value_trace: 0.85,
   score_weight: 0.3, territory_weight: 1.0, kl_weight: 0.05, kl_temperature: 0.5, clip: 0.2,
   self_share: 0.75, games: 5, grow: true, position_share: 0.6, baseline: value, horizon: null,
   head_rate: 1.0, entropy_weight: 0.0, warm_start: rl, pool_every: 250, pool_sampling: uniform,
   opponents: [], opponents_share: 0.25, opponent_seconds: 20.0, publish_every: 4, max_staleness: 64}
value:
  {steps: null, minutes: 1.0, optimizer: muon, lr: 0.0015, momentum: 0.0, weight_decay: 0.1, block_rates: [
     2.0, 0.3], schedule: linear, drops: [], drop_factor: 0.5, parallel_games: 64, batch: 128,
   positions_per_game: 16, games: null, window_games: 200000, opening_span: 0.7, records_share: 0.5,
   territory_weight: 1.0, policy_weight: 1.0, warm_start: true}
zero:
  {steps: null, minutes: 1.0, optimizer: muon, lr: 0.003, momentum: 0.0, weight_decay: 0.1, block_rates: [
     2.0, 0.3], schedule: linear, drops: [], drop_factor: 0.5, parallel_games: 64, opening_moves: 0,
   other_komi_share: 0.0, komi_spread: 0.6, handicap_share: 0.0, batch: 128, towers: dual, sims: 32,
   gumbel: true, gumbel_moves: 8, gumbel_scale: 0.5, target_scale: null, fast_share: 0.75, fast_sims: 4,
   decided_above: 1.0, records_starts: 0.0, value_trace: 1.0, c_puct: 1.25, first_play_reduction: 0.2,
   noise_alpha: null, noise_weight: 0.25, sampled_moves: null, fill_eyes: false, value_weight: 1.0,
   territory_weight: 1.0, score_weight: 0.15, l2: 0.0, reuse: 2.5, window_games: 20000, window_share: 0.3,
   records_share: 0.0, min_games: 128, publish_every: 16, gate_games: 0, gate_win_rate: 0.55,
   resign: false, played_out_share: 0.1, false_resignations: 0.05, warm_start: none}
rating:
  {points: 4, games: 200, sims: 16, test_games: 1200, test_elo: 40.0, time_share: 0.07}
table:
  {games: 20, sims: 100}
resources:
  {actors: null, threads_per_actor: 1, gpus_per_actor: 0.0, gpus_per_evaluator: 1.0,
   learners: 0, actors_per_learner: null, threads_per_learner: null, gpus_per_learner: null,
   batch_threads: null, bf16: true, int8: true, hang_seconds: 45.0}
