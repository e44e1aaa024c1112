"""The splitter must cut a script where the language's own tokens have a semicolon."""

import doctest
import random

from ultrashard.cli.terminal import scripts
from ultrashard.cli.terminal.scripts import lines_in, pieces
from ultrashard.cypher.syntax.places import Refusal, line_and_column
from ultrashard.cypher.syntax.tokens import Tokens

PARTS = [*"';\"`/*\\\n (a", ";", "\r\n", "//", "/*", "*/", "'\\''", "';\n'"]


def statements_by_tokens(text):
    tokens, statements = Tokens(text), []
    while (first := tokens.advance()).kind != "end":
        if first.key != ";":
            while tokens.next.key != ";" and tokens.next.kind != "end":
                tokens.advance()
            whole = text[first.at : tokens.next.at].rstrip()
            statements.append((whole, *line_and_column(text, first.at), tokens.next.key == ";"))
    return statements


def test_it_agrees_with_the_tokens():
    choose, compared = random.Random(0).choices, 0
    for _ in range(3000):
        text = "".join(choose(PARTS, k=10))
        found = list(pieces(lines_in(text)))
        try:
            expected = statements_by_tokens(text)
        except Refusal:
            assert found, text  # so the parser gets to refuse it
        else:
            assert found == expected, text
            compared += 1
    assert compared > 300


def test_the_docstring_holds():
    assert doctest.testmod(scripts) == (0, 1)
