"""The folders inside a store's folder. An embedded store and `ultrashard up` share them."""

from pathlib import Path

from ultrashard.errors import InvalidArgumentError, NotFoundError
from ultrashard.limits import MAX_REPLICAS


def master_folder(store: Path) -> Path:
    return store / "master"


def node_folder(store: Path, shard: int, replica: int) -> Path:
    return store / (f"shard-{shard}.{replica}" if replica else f"shard-{shard}")


def require_store(store: Path) -> None:
    if is_missing(master_folder(store)):
        raise NotFoundError(f"there is no store in {store}")


def is_missing(folder: Path) -> bool:
    """A folder that is there but unreadable is not missing: opening it names the cause."""
    try:
        folder.stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError | NotADirectoryError)
    return False


def replicas_in(store: Path | None, wanted: int | None) -> int:
    """The number wanted, or else as many as the store has folders for."""
    if wanted is None:
        folders = store.glob("shard-*.[1-9]") if store else ()
        return 1 + max((int(folder.name[-1]) for folder in folders), default=0)
    if not 1 <= wanted <= MAX_REPLICAS:
        raise InvalidArgumentError(f"replicas must be from 1 to {MAX_REPLICAS}, not {wanted}")
    return wanted
