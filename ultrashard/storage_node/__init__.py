"""One shard of every graph, each held in an SPU as a weighted ultragraph."""
