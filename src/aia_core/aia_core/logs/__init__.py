"""Recorded poses and ranges: reading them, cleaning them, and estimating landmarks from them."""
