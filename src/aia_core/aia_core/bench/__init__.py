"""Experiments over many seeds: `aia bench`."""
