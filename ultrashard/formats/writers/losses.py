"""Says what a format cannot hold, and refuses to go on unless the caller allows the loss."""

from collections.abc import Sequence

from ultrashard.errors import InvalidArgumentError


def loss(count: int, template: str, one: str, many: str | None = None) -> list[str]:
    """A phrase, unless the count is 0.

    >>> loss(1200, "the labels of {}", "vertex", "vertices"), loss(0, "{}", "loop")
    (['the labels of 1,200 vertices'], [])
    """
    noun = one if count == 1 else many or f"{one}s"
    return [template.format(f"{count:,} {noun}")] if count else []


def refuse_losses(holder: str, losses: Sequence[str], allow_loss: bool) -> None:
    if losses and not allow_loss:
        raise InvalidArgumentError(
            f"{holder} would lose {'; '.join(losses)}. "
            "To accept that, pass allow_loss=True or --allow-loss"
        )
