"""Games other than Go: their one interface, the ways in, and the check of a new one."""
