"""What every group of a graph's methods shares: its name, and the store that holds it."""

from ultrashard.service.interface import Store


class GraphHandle:
    def __init__(self, store: Store, name: str, owner: object) -> None:
        self._store = store
        self._name = name
        self._target = name  # what requests call it: a transaction has a handle instead
        self._owner = owner  # a database closes when it is collected, so its graphs keep it alive

    @property
    def name(self) -> str:
        """The graph's name."""
        return self._name

    def __repr__(self) -> str:
        return f"<ultrashard.{type(self).__name__} {self._name!r}>"
