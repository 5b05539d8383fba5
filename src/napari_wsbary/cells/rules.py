"""The rule that cells must meet to be kept. It is read by a parser, and is never run as code.

    rule       = all ("or" all)*
    all        = single ("and" single)*
    single     = "not" single | "(" rule ")" | operand (sign operand)+
    operand    = a text in quotes | words, which may be a number

A comparison with a missing value is neither true nor false, as in SQL.
"""

import operator
import re
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from numbers import Real
from typing import NamedTuple, TypeAlias

from napari_wsbary.core.design import as_name, column_called
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import invalid

LONGEST_RULE = 1000
_DEEPEST = 20
_EXAMPLE = 'area > 200 and "nucleus solidity" >= 0.9'
_ORDERS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    "≤": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "≥": operator.ge,
}
_MEANS_EQUAL = {"==": True, "=": True, "!=": False, "≠": False}
_MIRRORED = str.maketrans("<>≤≥", "><≥≤")
_TRUTHS = {"true": 1.0, "false": 0.0}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_TOKEN = re.compile(
    r"""(?P<quoted>"[^"]*"|'[^']*'|`[^`]*`|“[^”]*”|‘[^’]*’)
    |(?P<sign>[<>=!]=|[<>=≤≥≠])
    |(?P<bracket>[()])
    |(?P<word>[^\s"'`“”‘’<>=!≤≥≠()&|~]+)
    |(?P<stray>\S)""",
    re.VERBOSE,
)
_HINTS = {"&": "Write 'and'", "|": "Write 'or'", "~": "Write 'not'", "!": "Write 'not'"}

Verdict: TypeAlias = bool | None
"""None where a value that would decide it is missing."""


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Operand(NamedTuple):
    text: str
    start: int
    number: float | None = None
    """A text in quotes has none, so that "007" is not 7."""


@dataclass(frozen=True)
class _Comparison:
    left: _Operand
    sign: str
    right: _Operand


@dataclass(frozen=True)
class _Logic:
    word: str
    """"and", "or" or "not"."""
    parts: tuple["_Logic | _Comparison", ...]


class Columns(NamedTuple):
    """The names that a rule may use."""

    numbers: Collection[str]
    texts: Collection[str]
    """Their values may be numbers too, as doses are."""

    def called(self, operand: _Operand) -> str | None:
        if operand.number is not None:
            return None
        if operand.text in self.numbers:
            return operand.text
        return column_called(operand.text, self.texts)


class TextTest(NamedTuple):
    """What a rule asks of a column of text. Its `sign` is "==" for equality of either sense."""

    column: str
    sign: str
    word: str
    number: float | None

    def verdict(self, value: str) -> Verdict:
        return _related(value, self.sign, self.word if self.number is None else self.number)


@dataclass(frozen=True)
class KeepRule:
    text: str
    root: _Logic | _Comparison

    def check(self, columns: Columns) -> None:
        """Refuse a rule that names anything but these columns."""
        for comparison in _comparisons(self.root):
            left, right = _columns_of(comparison, columns)
            sides = (comparison.left, left, right), (comparison.right, right, left)
            for operand, column, other_column in sides:
                is_text = comparison.sign in _MEANS_EQUAL and other_column in columns.texts
                if column is None and operand.number is None and not is_text:
                    raise self._unknown(operand, columns)

    def tests_of_texts(self, columns: Columns) -> list[TextTest]:
        """Each comparison of a column of text with a word or a number."""
        tests = []
        for comparison in _comparisons(self.root):
            left, right = _columns_of(comparison, columns)
            sign = "==" if comparison.sign in _MEANS_EQUAL else comparison.sign
            if left in columns.texts and right is None:
                operand = comparison.right
                tests.append(TextTest(str(left), sign, operand.text, operand.number))
            elif right in columns.texts and left is None:
                operand, sign = comparison.left, sign.translate(_MIRRORED)
                tests.append(TextTest(str(right), sign, operand.text, operand.number))
        return tests

    def columns_used(self, columns: Columns) -> list[str]:
        pairs = [_columns_of(comparison, columns) for comparison in _comparisons(self.root)]
        return list(dict.fromkeys(name for pair in pairs for name in pair if name is not None))

    def verdict(self, numbers: Mapping[str, float], texts: Mapping[str, object]) -> Verdict:
        """Whether a cell with these values meets the rule. A column that it lacks is missing."""
        return _verdict(self.root, Columns(numbers, texts), {**texts, **numbers})

    def _unknown(self, operand: _Operand, columns: Columns) -> InputError:
        names = [*columns.numbers, *columns.texts]
        near = [name for name in names if operand.text.lower() in name.lower()]
        near += get_close_matches(operand.text, names, 3, 0.5)
        remedy = f"The columns are {', '.join(map(repr, names))}."
        if near:
            remedy = f"Is it {' or '.join(map(repr, list(dict.fromkeys(near))[:3]))}?"
        problem = f"{operand.text!r} is neither a column that a rule can use nor a number"
        return _refusal(self.text, operand.start, problem, remedy)


def read_rule(text: object) -> KeepRule:
    """Refuse what is no rule. Whether its names are columns is left to `KeepRule.check`."""
    if not isinstance(text, str) or not text.strip():
        raise invalid("keep", text, f"a rule such as {_EXAMPLE!r}")
    if len(text) > LONGEST_RULE:
        raise InputError(
            f"The rule (keep=) has {len(text):,} characters, and may have {LONGEST_RULE:,}. To "
            "leave out single cells, list their names (exclude=).",
            option="keep",
        )
    return _parsed(text)


@lru_cache(maxsize=16)
def _parsed(text: str) -> KeepRule:
    return KeepRule(text, _Parser(text).whole())


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = deque(map(_token, _TOKEN.finditer(text)))
        self._tokens.append(_Token("end", "", len(text)))

    def whole(self) -> _Logic | _Comparison:
        rule = self._any(0)
        if self._tokens[0].kind != "end":
            raise self._expected("'and' or 'or'")
        return rule

    def _any(self, depth: int) -> _Logic | _Comparison:
        parts = [self._all(depth)]
        while self._take("or"):
            parts.append(self._all(depth))
        return _joined("or", parts)

    def _all(self, depth: int) -> _Logic | _Comparison:
        parts = [self._single(depth)]
        while self._take("and"):
            parts.append(self._single(depth))
        return _joined("and", parts)

    def _single(self, depth: int) -> _Logic | _Comparison:
        if depth > _DEEPEST:
            problem = f"it is nested over {_DEEPEST} deep"
            raise _refusal(self._text, self._tokens[0].start, problem, "Write it more simply.")
        if self._take("not"):
            return _Logic("not", (self._single(depth + 1),))
        if not self._take("("):
            return self._chain()
        inside = self._any(depth + 1)
        if not self._take(")"):
            raise self._expected("')'")
        return inside

    def _chain(self) -> _Logic | _Comparison:
        """Such as 100 < area < 500."""
        left = self._operand()
        comparisons: list[_Logic | _Comparison] = []
        while self._tokens[0].kind == "sign":
            sign = self._tokens.popleft().text
            right = self._operand()
            if left.number is not None and right.number is not None:
                remedy = "Compare a column with a number."
                raise _refusal(self._text, left.start, "two numbers are compared", remedy)
            comparisons.append(_Comparison(left, sign, right))
            left = right
        if not comparisons:
            raise self._expected("one of <, <=, >, >=, == and !=")
        return _joined("and", comparisons)

    def _operand(self) -> _Operand:
        first = self._tokens[0]
        if self._take("quoted"):
            return _Operand(first.text[1:-1], first.start)
        words = []
        while self._tokens[0].kind == "word":
            words.append(self._tokens.popleft().text)
        if not words:
            raise self._expected("a column or a value")
        text = " ".join(words)
        return _Operand(text, first.start, _TRUTHS.get(text.lower(), _as_number(text)))

    def _take(self, kind: str) -> bool:
        if self._tokens[0].kind != kind:
            return False
        self._tokens.popleft()
        return True

    def _expected(self, what: str) -> InputError:
        token = self._tokens[0]
        problem = f"{what} must come, not {token.text!r}"
        remedy = f"Put a name with signs or brackets in quotes. A rule looks like {_EXAMPLE!r}."
        if token.kind == "end":
            problem, remedy = f"{what} is missing", f"A rule looks like {_EXAMPLE!r}."
        elif token.text in _HINTS:
            remedy = f"{_HINTS[token.text]}."
        elif token.kind == "stray":
            problem, remedy = "a quote is not closed", "Close it."
        return _refusal(self._text, token.start, problem, remedy)


def _token(match: re.Match[str]) -> _Token:
    kind, text = str(match.lastgroup), match[0]
    if kind == "bracket" or text.lower() in ("and", "or", "not"):
        kind = text.lower()
    return _Token(kind, text, match.start())


def _joined(word: str, parts: list[_Logic | _Comparison]) -> _Logic | _Comparison:
    return parts[0] if len(parts) == 1 else _Logic(word, tuple(parts))


def _refusal(text: str, start: int, problem: str, remedy: str) -> InputError:
    place = "its end" if start == len(text) else f"character {start + 1}"
    return InputError(f"keep={text!r} fails at {place}: {problem}. {remedy}", option="keep")


def _comparisons(node: _Logic | _Comparison) -> list[_Comparison]:
    if isinstance(node, _Comparison):
        return [node]
    return [comparison for part in node.parts for comparison in _comparisons(part)]


def _columns_of(comparison: _Comparison, columns: Columns) -> tuple[str | None, str | None]:
    """The column on each side, if any. What a text must equal is a word, and no column."""
    left = columns.called(comparison.left)
    if comparison.sign in _MEANS_EQUAL and left in columns.texts:
        return left, None
    return left, columns.called(comparison.right)


def _verdict(node: _Logic | _Comparison, columns: Columns, values: Mapping[str, object]) -> Verdict:
    if isinstance(node, _Comparison):
        return _compared(node, columns, values)
    verdicts = [_verdict(part, columns, values) for part in node.parts]
    if node.word == "not":
        return None if verdicts[0] is None else not verdicts[0]
    deciding = node.word == "or"
    if deciding in verdicts:
        return deciding
    return None if None in verdicts else not deciding


def _compared(comparison: _Comparison, columns: Columns, values: Mapping[str, object]) -> Verdict:
    left_column, right_column = _columns_of(comparison, columns)
    if left_column is None and right_column is None:
        return None
    left = _value_of(comparison.left, left_column, values)
    right = _value_of(comparison.right, right_column, values)
    if as_name(left) is None or as_name(right) is None:
        return None
    has_text = not {left_column, right_column}.isdisjoint(columns.texts)
    if not has_text and str in (type(left), type(right)):
        return None  # The name of a column that this cell lacks.
    return _related(left, comparison.sign, right)


def _related(left: object, sign: str, right: object) -> Verdict:
    """Two texts are equal only if they are spelled alike. Otherwise a text may be a number."""
    left_number, right_number = _as_number(left), _as_number(right)
    if left_number is None or right_number is None:
        return None if sign in _ORDERS else (str(left) == str(right)) == _MEANS_EQUAL[sign]
    if sign in _ORDERS:
        return _ORDERS[sign](left_number, right_number)
    if isinstance(left, str) and isinstance(right, str):
        return (left == right) == _MEANS_EQUAL[sign]
    return (left_number == right_number) == _MEANS_EQUAL[sign]


def _value_of(operand: _Operand, column: str | None, values: Mapping[str, object]) -> object:
    if column is not None:
        return values[column]
    return operand.text if operand.number is None else operand.number


def _as_number(value: object) -> float | None:
    if isinstance(value, Real):
        return float(value)
    text = str(value)
    return float(text) if _NUMBER.fullmatch(text) else _TRUTHS.get(text.lower())
