"""Training several methods from several seeds, and rating them all on one scale."""
