"""The calls that take a graph out to a file or another library, and bring one in from a library."""

from ultrashard.client.handle import GraphHandle


class Exchanging(GraphHandle):
    """What goes out is one snapshot. What comes in is all or nothing. See docs/export.md."""
