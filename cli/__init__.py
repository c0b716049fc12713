"""The `kosumi` command. Its modules are private."""
