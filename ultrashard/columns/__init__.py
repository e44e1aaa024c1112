"""The column types in which graph data travels, from a file to the SPU and back."""
