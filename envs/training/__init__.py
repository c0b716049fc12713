"""Games as arrays, and training samples from them."""
