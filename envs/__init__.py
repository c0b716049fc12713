"""Go as a reinforcement learning environment, and game records."""
