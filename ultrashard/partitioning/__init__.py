"""Which vertex goes on which shard: placement, refinement and metrics. Arrays in, arrays out."""
