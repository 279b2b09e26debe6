"""From poses and ranges to a belief."""
