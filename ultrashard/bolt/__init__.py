"""Bolt, the protocol of Neo4j's drivers. `server` listens, for a host that is a `backend`."""
