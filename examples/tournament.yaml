# From the top of the repository:  kosumi tournament examples/tournament.yaml
players:
  search: alphago:sims=100
  policy: policy:net=rl
  gnugo: gtp:gnugo --mode gtp --chinese-rules --positional-superko
  greedy: python:examples/my_agent.py:Greedy
  # mine: alphago:run=runs/quick,sims=100   # the weights of your own run
  # ppo: rllib:runs/ppo                     # what examples/ppo_against_search.py trains
size: 9
games: 20
anchor: gnugo
out: runs/example-cup
