"""The one tree search, and the agents that are made of it."""
