"""Message classes generated from protos/ by `make stubs`."""
