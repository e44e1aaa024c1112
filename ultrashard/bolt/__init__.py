"""Bolt, the protocol of Neo4j's drivers. docs/bolt.md says what works."""
