"""What `kosumi bench` times."""
