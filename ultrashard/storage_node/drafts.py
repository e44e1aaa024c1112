"""An open transaction's private versions of a shard."""

import threading
from dataclasses import replace

from ultrashard.bus.drafts import Amendment, Recollection
from ultrashard.errors import StateLostError
from ultrashard.storage_node.apply import apply
from ultrashard.storage_node.shard import Shard
from ultrashard.storage_node.storing import readable
from ultrashard.storage_node.walks import Walks


class Draft:
    """Each version is a fork, which shares all that the transaction has not changed."""

    def __init__(self, snapshot: Shard) -> None:
        self._walks = Walks()
        self._versions = {0: replace(snapshot, walks=self._walks, readable=None)}
        self._amending = threading.Lock()

    def shard(self, version: int) -> Shard:
        if (shard := self._versions.get(version)) is None:
            raise StateLostError("a node has lost a transaction's own writes")
        return shard

    def amend(self, before: int, request: Amendment) -> None:
        with self._amending:
            if request.version not in self._versions:
                after = apply(self.shard(before), request.mutations)
                assert after is not None, "a transaction drops no graph"
                kept = {v: s for v, s in self._versions.items() if not v or v in request.kept}
                self._versions = kept | {request.version: readable(after)}

    def recall(self) -> Recollection:
        return Recollection(self._walks.recall())
