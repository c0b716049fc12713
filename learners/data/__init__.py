"""What stages learn from: records and replay windows."""
