"""The browser board and the analysis page."""
