"""A query language that follows openCypher. It knows nothing of gRPC or the master."""
