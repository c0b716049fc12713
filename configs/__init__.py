"""The typed schema of a training run, and its presets."""
