"""The ways to a store, and the process that owns each."""
