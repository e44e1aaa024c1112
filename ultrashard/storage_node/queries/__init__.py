"""Each query's steps on one shard."""
