"""A table in memory, in the place of a file."""

import pyarrow as pa

from ultrashard.formats.source import Source


class Frame(Source):
    """It is read as a Parquet file with the same columns is. Its rows count from 0."""

    def __init__(self, table: pa.Table, name: str) -> None:
        self.table = table
        self.name = name
        self.size_bytes = table.nbytes
        self.encoding = None
        self.warnings = []

    def _located(self, line: int | None, text: str) -> str:
        return f"{self.name}: {text}" if line is None else f"{self.name}, row {line - 1}: {text}"
