"""The coordinator: a directory of vertices, one ordered journal, and the plans of queries."""
