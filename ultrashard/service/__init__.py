"""The client service of store.proto, which the SDK calls and the master implements."""
