"""The end of a game: dead stones, the count, and when to pass."""
