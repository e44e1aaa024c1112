"""The scalar functions and the operators: what the TCK leaves open, limits, and any arguments."""

import doctest
import itertools
import math
import random
import uuid

import pytest

from tests.cypher.values.samples import ANY, INTEGERS, MOMENTS, SMALL_INTEGERS, outcome
from ultrashard import LimitError, QueryError, limits
from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.cypher.values import conversions, encoding, mathematics, operators, temporal
from ultrashard.cypher.values.comparison import UNORDERED, compare, equal, group_key, order_key
from ultrashard.cypher.values.functions import FUNCTIONS
from ultrashard.cypher.values.regular_expressions import matches

pytestmark = pytest.mark.filterwarnings("error")
RESULTS = {
    "[last([1, 2]), last([]), tail([]), reverse('abc')]": [2, None, [], "cba"],
    "[isEmpty([]), isEmpty({a: 1}), isEmpty(''), isEmpty(null)]": [True, False, True, None],
    "[range(3, 1), range(3, 1, -2), range(0, 0, 5)]": [[], [3, 1], [0]],
    "[nullIf(1, 1.0), nullIf(1, 2), nullIf(1, null)]": [None, 1, 1],
    "[left('abc', 9), right('abc', 0), right('abc', 2), right('a', 5)]": ["abc", "", "bc", "a"],
    "[substring('abc', 5), substring('abc', 1, 1), left('a', null)]": ["", "b", None],
    "[size('\U0001f600'), char_length('é'), toUpper('ß')]": [1, 1, "SS"],
    "[trim(' a '), btrim('xyax', 'yx'), ltrim('xax', 'x'), rtrim('xx', 'x')]": ["a", "a", "ax", ""],
    "[replace('ab', '', '-'), replace('aaa', 'aa', 'b')]": ["-a-b-", "ba"],
    "[split('ab', ''), split('', ','), split('a,', ',')]": [["a", "b"], [""], ["a", ""]],
    "split('a,b;c', [',', ';'])": ["a", "b", "c"],
    "[abs(-2), sign(-0.5), sign(0.0 / 0), ceil(1), floor(-0.5)]": [2, -1, 0, 1.0, -1.0],
    "[sqrt(-1), log(0), exp(1000), cot(0)]": [math.nan, -math.inf, math.inf, math.inf],
    "[degrees(pi()), log(e()), atan2(0, 1), haversin(0)]": [180.0, 1.0, 0.0, 0.0],
    "[round(2.5), round(-2.5), round(0.49999999999999994), round(-0.1)]": [3.0, -2.0, 0.0, 0.0],
    "[round(1.25, 1), round(-1.25, 1), round(1e300, 2)]": [1.3, -1.3, 1e300],
    "[round(1.21, 1, 'UP'), round(-1.5, 0, 'HALF_UP')]": [1.3, -2.0],
    "[isNaN(0.0 / 0), isNaN(1)]": [True, False],
    "[toInteger(' -007 '), toInteger('1e3'), toInteger(-2.9), toInteger(true)]": [-7, 1000, -2, 1],
    "[toInteger('1_0'), toInteger('٣'), toInteger('NaN'), toInteger(0.0 / 0)]": [None] * 4,
    "toInteger('9223372036854775807')": 2**63 - 1,
    "[toFloat('.5'), toFloat('-Infinity'), toFloat('inf')]": [0.5, -math.inf, None],
    "[toBoolean(' TRUE'), toBoolean(0), toBoolean('yes')]": [True, False, None],
    "[toString(1e20), toString(0.001), toString(-0.0)]": ["1.0E20", "0.001", "-0.0"],
    "[toStringOrNull([]), toIntegerOrNull(1e30), toFloatOrNull(true)]": [None] * 3,
    "toIntegerList(['1', 2.5, [], null])": [1, 2, None, None],
    "[valueType(null), valueType([])]": ["NULL", "LIST<NOTHING> NOT NULL"],
    "valueType([1.5, time()])": "LIST<FLOAT NOT NULL | ZONED TIME NOT NULL> NOT NULL",
    "[-7 / 2, -7 % 2, 7.5 % -2, 1 / 0.0, 2 ^ 3]": [-3, -1, 1.5, math.inf, 8.0],
    "timestamp() = datetime().epochMillis": True,
}
ERRORS = {
    "abs(-9223372036854775807 - 1)": "does not fit 64 bits",
    "toInteger('9223372036854775808')": "does not fit 64 bits",
    "toInteger(1 / 0.0)": "infinity is no integer",
    "right('a', -1)": "never negative",
    "round(1.5, 1, 'NEAR')": "has the modes UP, DOWN",
    "round(1.5, -1)": "0 places or more",
    "toUpper([1][0])": r"toUpper\(\) takes a string",
}
WORDS = [
    *("year", "weekYear", "week", "day", "hour", "millisecond", "HALF_EVEN", "Europe/Oslo"),
    *("+01:00", "-25:00", "../etc", "Europe", "2015-W53-7", "+999999999-12-31T23:59-18:00"),
    *("2015-02-30", "24:00", "12:00[Asia/Tokyo]", "P1.5Y", "P9999999999999999999Y", "1e999"),
    "9" * 5000,
]
COMPONENTS = [
    *("year", "month", "day", "week", "dayOfWeek", "quarter", "dayOfQuarter", "ordinalDay", "hour"),
    *("minute", "second", "millisecond", "nanosecond", "epochMillis", "epochSeconds", "timezone"),
    *("date", "time", "datetime", "years", "days", "seconds"),
]


@pytest.mark.parametrize("text", RESULTS)
def test_results(value_of, text):
    assert repr(value_of(text)) == repr(RESULTS[text])


@pytest.mark.parametrize("text", ERRORS)
def test_errors(value_of, text):
    with pytest.raises(QueryError, match=ERRORS[text]):
        value_of(text)


def test_each_row_gets_a_uuid_of_its_own(value_of):
    made = set(map(uuid.UUID, value_of("[x IN range(1, 9) | randomUUID()]")))
    assert len(made) == 9


@pytest.mark.parametrize("module", [conversions, encoding, mathematics, temporal.formatting])
def test_the_examples_in_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > failed == 0


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("range", (0, 2**63 - 1)),
        ("range", (0, -100, -1)),
        ("replace", ("a" * 10, "", "b" * 10)),
        ("split", ("," * 100, ",")),
        ("split", ("a" * 101, "")),
        ("split", ("a" * 20, [","] * 20)),
        ("toupper", ("ß" * 51,)),
    ],
)
def test_a_result_beyond_a_limit_is_refused(monkeypatch, name, arguments):
    monkeypatch.setattr(limits, "MAX_LIST_ITEMS", 100)
    monkeypatch.setattr(limits, "MAX_TEXT_CHARACTERS", 100)
    with pytest.raises(LimitError):
        FUNCTIONS[name].call(*arguments)


@pytest.mark.parametrize(
    ("text", "pattern", "expected"),
    [
        ("ab", "a", False),
        ("ab", "a|b", False),
        ("a\n", "(?m)a$", False),
        ("ÉCOLE", "(?i)école", True),
        ("\U0001f600", ".", True),
        ("a)", r"\Qa)", True),
        ("a" * 100_000, "(a*)*b", False),
    ],
    ids=range(7),
)
def test_a_regular_expression_must_match_the_whole_text(text, pattern, expected):
    assert matches(text, pattern) is expected


@pytest.mark.parametrize(
    "pattern", ["a)|(?:b", "a)(", "\\", "[", r"(a)\1", "(?=a)", "(a{999}){999}"]
)
def test_a_pattern_that_is_not_valid_alone_is_refused(pattern):
    with pytest.raises(QueryError, match="is no regular expression"):
        matches("a", pattern)


def test_a_pattern_has_a_limit():
    with pytest.raises(LimitError):
        matches("a", "a" * (limits.MAX_REGULAR_EXPRESSION_CHARACTERS + 1))


def test_the_four_comparisons_agree():
    for left, right in itertools.product(ANY, repeat=2):
        keys, sign = (order_key(left), order_key(right)), compare(left, right)
        assert (group_key(left) == group_key(right)) == (keys[0] == keys[1])
        assert equal(left, right) is equal(right, left)
        assert not equal(left, right) or keys[0] == keys[1]
        if sign not in (None, UNORDERED):
            assert sign == (keys[0] > keys[1]) - (keys[0] < keys[1])
            assert (sign == 0) == equal(left, right)


@pytest.mark.long
def test_an_operator_gives_a_value_or_an_error_for_any_operands():
    for function in (*operators.BINARY.values(), operators.subscript):
        outcomes = {outcome(function, *pair) for pair in itertools.product(ANY, repeat=2)}
        assert {each for each in outcomes if type(each) is not str} <= {QueryError, LimitError}


@pytest.mark.parametrize("rounds", [150, pytest.param(4000, marks=pytest.mark.long)])
def test_a_function_gives_a_value_or_an_error_for_any_arguments(monkeypatch, rounds):
    monkeypatch.setattr(limits, "MAX_LIST_ITEMS", 10_000)
    rng = random.Random(rounds)
    types = {*map(type, ANY), Date, Time, DateTime, Duration}

    def component(name):
        fitting = (
            WORDS if name == "timezone" else MOMENTS if name in COMPONENTS[16:19] else INTEGERS
        )
        return rng.choice(rng.choice([fitting, fitting, SMALL_INTEGERS, ANY]))

    def argument():
        if rng.random() < 0.25:
            names = [rng.choice(["year", "hour", "datetime"]), *rng.sample(COMPONENTS, 2)]
            return {name: component(name) for name in names[rng.randrange(2) : rng.randint(1, 3)]}
        return rng.choice(rng.choice([ANY, WORDS, MOMENTS, INTEGERS]))

    for function in FUNCTIONS.values():
        for _ in range(rounds):
            count = rng.randint(function.least, 3 if function.most is None else function.most)
            arguments = [10**18] * function.takes_clock + [argument() for _ in range(count)]
            try:
                assert type(function.call(*arguments)) in types
            except (QueryError, LimitError):
                continue
