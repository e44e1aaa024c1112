"""From paths to files, from a file to bytes, and from bytes to text."""
