"""Players from elsewhere: GTP engines and users' classes."""
