"""The text form of an instruction stream, and its parser."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.instructions import INSTRUCTIONS, STRUCTURE_OPERANDS
from ultrashard.spu_emulator.layout import KeyLayout, checked_integer
from ultrashard.spu_emulator.processor import STRUCTURES, Result
from ultrashard.spu_emulator.words import checked_word

PRINT = "PRINT"  # a request to the host, which the SPU passes over
_LAYOUT = "LAYOUT"
_KEY_OPERANDS = ("key", "low", "high")
_LONGEST_NUMBER = 130  # a word in binary, with a separator before every digit


class Statement(NamedTuple):
    """An operand is a number, or the name of a field of the last result."""

    line: int
    mnemonic: str
    operands: tuple[int | str, ...]
    targets: tuple[str, ...]  # of a JT: the label for each branch code, from 0
    layout: KeyLayout | None  # of the structure that it reads


class Program:
    """A parsed stream: one `[label:] MNEMONIC operand … [# comment]` a line.

    Errors are `InvalidArgumentError` and name the line.

    >>> Program("LAYOUT 1 vertex=4,edge=4 \\n NGR 1 vertex=2").statements[0].operands
    (1, 32)
    """

    def __init__(self, text: str = "") -> None:
        self.statements: list[Statement] = []
        self.labels: dict[str, int] = {}
        self._layouts: dict[int, KeyLayout] = {}
        self._lines = 0
        if text:
            self.extend(text)

    def extend(self, text: str) -> None:
        """Appends lines. If one is wrong they all count as lines, and none is kept."""
        lines = text.removesuffix("\n").split("\n")
        first, self._lines = self._lines + 1, self._lines + len(lines)
        added: list[Statement] = []
        labels, layouts = dict(self.labels), dict(self._layouts)
        for number, line in enumerate(lines, first):
            with _naming_line(number):
                label, colon, rest = line.partition("#")[0].rpartition(":")
                if colon:
                    labels[_new_label(label.strip(), labels)] = len(self.statements) + len(added)
                if not (words := rest.split()):
                    continue
                if words[0].upper() == _LAYOUT:
                    _require_operands(_LAYOUT, ("structure", "fields"), words[1:])
                    layouts[_structure(words[1])] = KeyLayout(**_fields(words[2]))
                else:
                    added.append(_statement(number, words[0].upper(), words[1:], layouts))
        for statement in added:
            for target in statement.targets:
                if target not in labels:
                    raise InvalidArgumentError(f"line {statement.line}: no label {target!r}")
        self.statements += added
        self.labels, self._layouts = labels, layouts


@contextmanager
def _naming_line(number: int) -> Iterator[None]:
    """Puts the line's number before the message of an `InvalidArgumentError`."""
    try:
        yield
    except InvalidArgumentError as error:
        raise InvalidArgumentError(f"line {number}: {error}") from None


def parse_key(text: str, layout: KeyLayout | None) -> int:
    """A number, or `field=number,…` in a layout."""
    if "=" not in text:
        return checked_word(_number(text), "key")
    if layout is None:
        raise InvalidArgumentError(f"the structure has no layout for {text!r}")
    return layout.pack(**_fields(text))


def format_key(key: int, layout: KeyLayout | None) -> str:
    """The inverse of `parse_key`. A key too wide for the layout stays a number."""
    if layout is None or key > layout.ones:
        return str(key)
    return ",".join(f"{name}={value}" for name, value in layout.unpack(key).items())


def _statement(
    line: int, mnemonic: str, words: list[str], layouts: Mapping[int, KeyLayout]
) -> Statement:
    if mnemonic != PRINT and mnemonic not in INSTRUCTIONS:
        raise InvalidArgumentError(f"no instruction {mnemonic!r}")
    names = ("structure",) if mnemonic == PRINT else INSTRUCTIONS[mnemonic].operands
    words, targets = (words[:1], words[1:]) if mnemonic == "JT" else (words, [])
    _require_operands(mnemonic, names, words)
    layout = layouts.get(_structure(words[0])) if names[0] in STRUCTURE_OPERANDS else None
    operands = tuple(_operand(name, word, layout) for name, word in zip(names, words, strict=True))
    return Statement(line, mnemonic, operands, tuple(targets), layout)


def _operand(name: str, word: str, layout: KeyLayout | None) -> int | str:
    if name in STRUCTURE_OPERANDS:
        return _structure(word)
    if word.lower() in Result._fields:
        return word.lower()
    return parse_key(word, layout) if name in _KEY_OPERANDS else checked_word(_number(word), name)


def _require_operands(mnemonic: str, names: tuple[str, ...], words: list[str]) -> None:
    if len(words) != len(names):
        raise InvalidArgumentError(f"expected {mnemonic} {' '.join(names)}")


def _new_label(label: str, labels: Mapping[str, int]) -> str:
    if not label.isidentifier():
        raise InvalidArgumentError(f"{label!r} is not a name for a label")
    if label in labels:
        raise InvalidArgumentError(f"the label {label!r} is already defined")
    return label


def _fields(text: str) -> dict[str, int]:
    fields: dict[str, int] = {}
    for part in text.split(","):
        name, equals, number = part.partition("=")
        if not (equals and name.isidentifier()):
            raise InvalidArgumentError(f"expected field=number, not {part!r}")
        if name in fields:
            raise InvalidArgumentError(f"the field {name} is given twice")
        fields[name] = _number(number)
    return fields


def _structure(text: str) -> int:
    return checked_integer(_number(text), 1, STRUCTURES, "structure")


def _number(text: str) -> int:
    if len(text) > _LONGEST_NUMBER:
        raise InvalidArgumentError(f"a number has at most {_LONGEST_NUMBER} characters")
    try:
        return int(text, 10 if text.isdecimal() else 0)
    except ValueError:
        raise InvalidArgumentError(f"{text!r} is not a number") from None
