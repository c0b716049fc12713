"""Ray actors that play. All of it is private."""
