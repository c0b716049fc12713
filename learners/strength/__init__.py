"""How a run measures its own strength."""
