"""Graph models: ways to lay a graph out in the keys of an SPU."""
