"""From a belief to an order for each robot."""
