"""The papers' experiments, repeated at a small scale."""
