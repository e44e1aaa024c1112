"""The folders inside a store's folder. An embedded store and `ultrashard up` share them."""

from pathlib import Path

from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import MAX_REPLICAS


def master_folder(store: Path) -> Path:
    return store / "master"


def node_folder(store: Path, shard: int, replica: int) -> Path:
    return store / (f"shard-{shard}.{replica}" if replica else f"shard-{shard}")


def replicas_in(store: Path | None, wanted: int | None) -> int:
    """The number wanted, or else as many as the store has folders for."""
    if wanted is None:
        folders = store.glob("shard-*.[1-9]") if store else ()
        return 1 + max((int(folder.name[-1]) for folder in folders), default=0)
    if not 1 <= wanted <= MAX_REPLICAS:
        raise InvalidArgumentError(f"replicas must be from 1 to {MAX_REPLICAS}, not {wanted}")
    return wanted
