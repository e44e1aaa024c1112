"""The shell. Only `prompt`, `completion` and `history` need prompt_toolkit."""
