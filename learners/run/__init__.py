"""A run: its folder, checkpoints, mirror, curves and closing lines."""
