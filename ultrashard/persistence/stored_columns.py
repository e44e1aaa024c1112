"""A table of properties as the narrow arrays that a checkpoint saves and maps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.properties import Block, Properties
from ultrashard.columns.texts import (
    has_text,
    strings_from_buffers,
    text_buffers,
    texts_from_buffers,
)
from ultrashard.columns.typed import STRING_KINDS, Column
from ultrashard.persistence.checkpoints import Tree

_WORTH_NARROWING = 256  # rows


def narrowed(numbers: NDArray[Any], least_bytes: int = 1) -> NDArray[Any]:
    """A copy in the smallest signed type that holds them, so that it keeps nothing else alive."""
    if len(numbers) < _WORTH_NARROWING:
        return numbers.copy()
    bits = max(int(numbers.max()), ~int(numbers.min())).bit_length() + 1
    return numbers.astype(f"i{next(n for n in (1, 2, 4, 8) if max(bits / 8, least_bytes) <= n)}")


def export_properties(properties: Properties) -> Tree:
    tree: Tree = {"blocks": [_export_block(block) for block in properties.blocks]}
    if (documents := properties.documents) is not None:
        offsets, data = text_buffers(documents)
        if documents.null_count and np.diff(offsets)[~has_text(documents, len(documents))].any():
            offsets, data = text_buffers(documents.fill_null(""))  # Arrow lets a null keep bytes
        tree["documents"] = {"offsets": offsets, "data": data.copy()}
    return tree


def restore_properties(count: int, tree: Tree) -> Properties:
    """It shares the tree's arrays."""
    documents = None
    if "documents" in tree:
        offsets, data = tree["documents"]["offsets"], tree["documents"]["data"]
        documents = texts_from_buffers(offsets, data, offsets[1:] > offsets[:-1])
    blocks = (
        Block(block.get("rows"), tuple(map(_restore_column, block["columns"])))
        for block in tree["blocks"]
    )
    return Properties(count, documents, tuple(blocks))


def _export_block(block: Block) -> Tree:
    tree: Tree = {"columns": [_export_column(column) for column in block.columns]}
    return tree if block.rows is None else tree | {"rows": narrowed(block.rows)}


def _export_column(column: Column) -> Tree:
    tree: Tree = {"name": column.name, "kind": column.kind, "zone": column.zone}
    if column.present is not None:
        tree["present"] = np.packbits(column.present)
    if column.kind in STRING_KINDS:
        offsets, data = text_buffers(column.values)
        return tree | {"offsets": narrowed(offsets, 4), "data": data.copy()}
    values = column.values
    return tree | {"data": values.copy() if column.kind == "float" else narrowed(values)}


def _restore_column(tree: Tree) -> Column:
    values, present = tree["data"], None
    if "offsets" in tree:
        values = strings_from_buffers(tree["offsets"], values, tree["kind"] == "bytes")
    if "present" in tree:
        present = np.unpackbits(tree["present"], count=len(values)).view(np.bool_)
    return Column(tree["name"], tree["kind"], values, present, tree["zone"])
