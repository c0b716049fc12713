"""Finding an agent's best keys by matches."""
