"""Carries dataclasses over gRPC, for both the client service and the bus."""
