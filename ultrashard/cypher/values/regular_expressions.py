"""`=~`, by RE2, which takes time in proportion to the text."""

import re
from collections.abc import Sequence
from functools import lru_cache

import pyarrow as pa

from ultrashard import limits
from ultrashard.columns.arrays import BoolArray
from ultrashard.cypher.values.failures import bad_argument
from ultrashard.errors import LimitError

# Java's flag u makes case folding know Unicode. RE2 has no such flag, and always does that.
_UNICODE_FLAG = re.compile(r"\A\(\?([ims]*)u([ims]*)\)")


def matches(text: str, pattern: str) -> bool:
    """Whether the whole text does."""
    return bool(which_match([text], pattern)[0])


def which_match(texts: Sequence[str], pattern: str) -> BoolArray:
    if len(pattern) > limits.MAX_REGULAR_EXPRESSION_CHARACTERS:
        most = limits.MAX_REGULAR_EXPRESSION_CHARACTERS
        raise LimitError(f"a regular expression can have {most:,} characters")
    return _search(texts, _anchored(pattern))


@lru_cache(maxsize=256)
def _anchored(pattern: str) -> str:
    """It must be valid alone, so that no `)` of its own can close the group put around it."""
    pattern = _UNICODE_FLAG.sub(r"(?\1\2)", pattern)
    try:
        _search([""], pattern)
    except (pa.ArrowException, UnicodeError) as error:
        raise bad_argument(f"{pattern!r:.60} is no regular expression: {error!s:.200}") from None
    for ending in ("", r"\E"):  # a quotation begun with \Q may run to the pattern's end
        try:
            _search([""], anchored := rf"\A(?:{pattern}{ending})\z")
        except (pa.ArrowException, UnicodeError):
            continue
        return anchored
    raise bad_argument(f"the regular expression {pattern!r:.60} is too large")


def _search(texts: Sequence[str], pattern: str) -> BoolArray:
    import pyarrow.compute as pc

    found = pc.match_substring_regex(pa.array(texts, pa.large_string()), pattern)
    verdicts: BoolArray = found.to_numpy(zero_copy_only=False)
    return verdicts
