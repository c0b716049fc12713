"""Networks, weights files and inference. All of it is private."""
