"""From a file's name and the start of its content to its dialect."""
