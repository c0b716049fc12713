"""What stages are made of, ours and yours."""
