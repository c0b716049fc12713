"""The Go Text Protocol engine."""
