"""Where the `full` planes keep their numbers. native/rules/planes.cpp writes them."""

FIRST_FACT = 48
"""From this one on, each holds one number at every point."""
KOMI_PLANES = slice(FIRST_FACT, FIRST_FACT + 3)
"""In points. Users' nets get them divided by the board's size, which is near the others' scale."""
