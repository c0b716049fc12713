"""How people and other programs use one agent. All private."""
