"""Tournaments, ratings, analysis, the GTP server and the browser board."""
