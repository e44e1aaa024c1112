"""From a tree to a plan."""
