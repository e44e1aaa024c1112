"""What the master and the nodes both keep on disk: a locked folder of checkpointed arrays."""
