"""Graph algorithms on arrays. They know nothing of shards' storage or of the network."""
