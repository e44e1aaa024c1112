"""From cells to a typed table: the header, the use of each column, and its values."""
