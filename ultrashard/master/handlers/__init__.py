"""The calls of the client service, in groups. `Master` has them all."""
