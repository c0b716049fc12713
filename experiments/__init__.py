"""Measuring the product. All private."""
