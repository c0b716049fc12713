"""Object stores, by URI."""
