"""The version of the package."""

__version__ = "0.1.0"
NEO4J_VERSION = "5.26.0"  # what clients of Neo4j are told, since they choose their syntax by it
