"""Agents as RLlib modules, and RLlib modules as agents."""
