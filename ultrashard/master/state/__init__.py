"""What the master knows, and the records that change it. Nothing here does I/O."""
