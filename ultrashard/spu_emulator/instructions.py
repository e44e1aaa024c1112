"""The table of the 21 instructions: each mnemonic's method of `Spu`, and its operands."""

from typing import NamedTuple


class Signature(NamedTuple):
    method: str
    operands: tuple[str, ...]


STRUCTURE_OPERANDS = frozenset({"structure", "a", "b", "result"})

INSTRUCTIONS = {
    "SRCH": Signature("srch", ("structure", "key")),
    "INS": Signature("ins", ("structure", "key", "value")),
    "DEL": Signature("delete", ("structure", "key")),
    "MIN": Signature("min", ("structure",)),
    "MAX": Signature("max", ("structure",)),
    "CNT": Signature("cnt", ("structure",)),
    "NSM": Signature("nsm", ("structure", "key")),
    "NGR": Signature("ngr", ("structure", "key")),
    "PREV": Signature("prev", ("structure", "key")),
    "NEXT": Signature("next", ("structure", "key")),
    "AND": Signature("and_", ("a", "b", "result")),
    "OR": Signature("or_", ("a", "b", "result")),
    "NOT": Signature("not_", ("a", "b", "result")),
    "LS": Signature("ls", ("structure", "key", "result")),
    "LSEQ": Signature("lseq", ("structure", "key", "result")),
    "GR": Signature("gr", ("structure", "key", "result")),
    "GREQ": Signature("greq", ("structure", "key", "result")),
    "GRLS": Signature("grls", ("structure", "low", "high", "result")),
    "DELS": Signature("dels", ("structure",)),
    "SQ": Signature("sq", ("structure",)),
    "JT": Signature("jt", ("code",)),
}

# A batch is one instruction for each row of its second operand.
BATCHES = {
    "SRCH": Signature("srch_many", ("structure", "keys")),
    "INS": Signature("ins_many", ("structure", "keys", "values")),
    "DEL": Signature("delete_many", ("structure", "keys")),
    "NSM": Signature("nsm_many", ("structure", "keys")),
    "NGR": Signature("ngr_many", ("structure", "keys")),
    "SLICE": Signature("slice_many", ("structure", "lows", "highs")),
}
