"""The procedures that a statement can call."""

from ultrashard.cypher.semantics.signatures import Procedure

PROCEDURES: dict[str, Procedure] = {}
