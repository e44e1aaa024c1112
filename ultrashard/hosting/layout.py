"""The folders inside a store's folder. An embedded store and `ultrashard up` share them."""

from pathlib import Path


def master_folder(store: Path) -> Path:
    return store / "master"


def node_folder(store: Path, shard: int) -> Path:
    return store / f"shard-{shard}"
