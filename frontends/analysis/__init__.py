"""KataGo's analysis engine: queries and replies as lines of JSON."""
