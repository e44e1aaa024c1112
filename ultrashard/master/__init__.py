"""The master: a directory of vertices, one ordered journal, and the upkeep of the nodes."""
