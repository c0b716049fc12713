"""The built-in stages, each with its loss on top, and their parts."""
