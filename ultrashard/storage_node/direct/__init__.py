"""A node as the coordinator of its clients' reads."""
