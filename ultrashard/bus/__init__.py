"""The IBus: where the master and the storage nodes meet, in one process or over gRPC."""
