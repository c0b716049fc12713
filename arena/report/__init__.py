"""A tournament's results as text, CSV and a page."""

from pathlib import Path

STATIC = Path(__file__).parent / "static"
