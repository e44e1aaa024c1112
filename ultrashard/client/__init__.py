"""The SDK: one interface to an embedded store and to a remote one."""
