"""What expressions compute with: one value at a time, and a column at a time."""
