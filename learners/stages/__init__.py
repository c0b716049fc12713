"""The built-in stages. Each reads from the top: its keys, its games, its batch and its loss."""
