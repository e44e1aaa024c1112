"""Where a master keeps its records and its checkpoint: in SQLite, or in NATS JetStream."""
