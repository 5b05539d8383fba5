"""What a file's name says: its channel, slice and time point, and its well and site."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.wells import well_at, well_name

NUMBERED = "last number", "second last number", "third last number"
"""Patterns that are as "auto", but take this number of a name with no mark for time as its frame.

They are not for users, whose patterns have braces. Saved results hold them.
"""

_GUID = r"[0-9A-F]{8}(?:(?:-[0-9A-F]{4}){3}-[0-9A-F]{12})?"
_WELL = r"(?P<row>[A-P])(?P<column>\d\d?)"
_DYES = "DAPI|Hoechst|[CGRY]FP|EGFP|mCherry|FITC|TRITC|TxRed|Cy[357]|DIC|BF|Brightfield|Phase|TRANS"
_COLOURS = "Red|Green|Blue|Cyan|Magenta|Yellow|Orange|FarRed|Gr[ae]ys?"
_APART = r"(?<![A-Za-z])"

# A group C, Z or T is that mark, and "c", "z" or "t" within it is its value.
_INSTRUMENTS = {
    "Opera": (
        r"r(?P<row>\d\d)c(?P<column>\d\d)f(?P<site>\d+)(?P<Z>p(?P<z>\d+))?"
        r"(?:(?P<C>-(?P<c>ch\d+))(?P<T>(?:sk|t)(?P<t>\d+))?)?"
    ),
    "Yokogawa": (
        _WELL + r"_(?P<T>T(?P<t>\d{4}))F(?P<site>\d+)L\d+(?P<action>A\d+)"
        r"(?P<Z>Z(?P<z>\d+))(?P<C>(?P<c>C\d+))"
    ),
    "Yokogawa CQ1": (
        r"W(?P<column>\d{4})F(?P<site>\d+)(?P<T>T(?P<t>\d+))(?P<Z>Z(?P<z>\d+))(?P<C>(?P<c>C\d+))"
    ),
    "IN Cell": (
        r"(?P<row>[A-P])(?: - )?(?P<column>\d\d?) ?\((?=fld|wv)(?:fld (?P<site>\d+))?"
        r"(?P<C> ?wv (?P<c>[^)]+?))?(?P<Z> z (?P<z>\d+))?(?P<T> time (?P<t>\d+)[^)]*)?\)"
    ),
    "ArrayScan": _APART + _WELL + r"f(?P<site>\d\d+)(?P<C>(?P<c>d\d))",
    "scanR": (
        _WELL + r"--W\d+--P(?P<site>\d+)(?P<Z>--Z(?P<z>\d+))(?P<T>--T(?P<t>\d+))"
        r"(?P<C>--(?P<c>[^_.]+))"
    ),
}
# The marks of other names. Of two rules for one axis, the first that fits counts.
_MARKS = {
    # Not "fish_Z1", unless another mark is there too.
    "Z": rf"(?P<Z>[ _-]?{_APART}(?:z|Z(?=\d\d|\d_[CT]\d)|(?<=[CT]\d_)Z)(?P<z>\d+))",
    # Not "t24h", which is a treatment.
    "T": rf"(?P<T>[ _-]?{_APART}(?:[tT]|time)(?P<t>\d+))(?!\d|[ _-]?(?:h|min|d)(?![a-z]))",
    "channel": rf"(?i)(?P<C>[ _-]?{_APART}(?P<c>ch\d+|channel[ _]?\d+))",
    "wavelength": (
        rf"(?P<C>[_-](?P<c>w\d)(?:{_GUID}|(?P<dye>[A-Za-z][^_.]*|\d\d\d[^_.]*))?)(?=[_.]|$)"
    ),
    # A capital C is a well, except as Bio-Formats writes it, beside Z and T.
    "letter": rf"(?P<C>[ _-]?{_APART}(?P<c>c\d+|C\d(?=_[ZT]\d)))(?![\da-ru-y])",
    "exported": r"[ZT]\d+(?P<C>_(?P<c>C\d))(?!\d)",
    "Fiji": r"^(?P<C>(?P<c>C[1-7])-)(?![Ss]ite)",
    "dye": rf"(?i)(?P<C>(?:^|[ _-])(?P<c>{_DYES}))(?=[ _.-]|$)",
}
# In the name of a frame, a colour is a channel too, and the frame's number may follow at once.
_CHANNELS_OF_FRAMES = {
    "colour": rf"(?P<C>(?:^|[ _-]|(?<=\d))(?P<c>(?i:{_COLOURS})))(?![A-Za-z])",
    "dye": rf"(?i)(?P<C>(?:^|[ _-])(?P<c>{_DYES}))(?=\d\d\d)",
}
_BARE_NUMBER = re.compile(r"[ _-]?(?<!\d)(\d{1,12})(?!\d)")
# What shows that a channel's mark of these kinds is an instrument's, and so is sure.
_OF_AN_INSTRUMENT = {
    "wavelength": re.compile(r"[A-P]\d\d_w\d|_s\d+_w\d|_w\d(?:[\dA-Z]{3}|_s\d)"),
    "letter": re.compile(r"_c00\d|xy\d+c\d|c\d_ORG"),
}
_IN_FOLDERS = r"(?P<T>/TimePoint_(?P<t>\d+))(?=/)", r"(?P<Z>/ZStep_(?P<z>[1-9]\d*))(?=/)"
_SITE = re.compile(rf"{_APART}(?:s|f|xy|(?i:site|field|fld|pos|position|point))_?(\d+)")
_ANY_WELL = re.compile(r"(?:(?<![A-Za-z\d])|(?<=[Ww]ell))([A-P])-?(\d\d?)(?![A-Za-z\d])")
_IN_A_ZARR = re.compile(r"\.zarr/([A-Z])/(\d+)/(\d+)(?:/|$)")
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}|\*")
_AXES = {"channel": "C", "c": "C", "z": "Z", "slice": "Z", "t": "T", "time": "T", "frame": "T"}
_MOST_PLACEHOLDERS = 8
_LAST_COLUMN = 48

Span: TypeAlias = tuple[int, int]
"""The start and the end of a part of a path."""


class Mark(NamedTuple):
    """The part of a file's name that says which channel, slice or time point it is."""

    value: str
    span: Span
    """The part of the path that differs between the files of one image."""
    name: str = ""
    """A channel's dye, where the file names it beside its number."""

    @property
    def title(self) -> str:
        return self.name or self.value


@dataclass(frozen=True)
class FileName:
    """What was understood of a file's path."""

    path: str
    marks: Mapping[str, Mark]
    """Its marks, by the letter of their axis."""
    columns: Mapping[str, str]
    """Its well and its site, or whatever the user's pattern names."""
    kind: str = ""
    """The rule by which its channel was found."""
    is_sure: bool = True
    """False where its channel's mark could as well number a cell, or name a well or a construct."""
    ignored: tuple[Span, ...] = ()
    """Parts that are no marks, but may differ between the files of one image."""

    def without(self, axes: str) -> str:
        """The path that all files of one image share, if it has these axes."""
        spans = [mark.span for axis, mark in self.marks.items() if axis in axes]
        if spans:
            spans += self.ignored
        shared = self.path
        for start, end in sorted(spans, reverse=True):
            shared = shared[:start] + shared[end:]
        return shared


@lru_cache(maxsize=2**16)
def parse_name(path: str, pattern: str | None = "auto") -> FileName | None:
    """What the path says, or None if it does not fit the user's `pattern`.

    "auto" tries the namings of instruments, and then single marks. None reads nothing from it.
    """
    path = path.replace(os.sep, "/")
    if pattern is None:
        return FileName(path, {}, {})
    if pattern != "auto" and pattern not in NUMBERED:
        return _by_pattern(path, pattern)
    if match := _IN_A_ZARR.search(path):
        return FileName(path, {}, _well_and_site(match[1], match[2], match[3]))
    folder_marks: dict[str, Mark] = {}
    for rule in _IN_FOLDERS:
        if match := re.search(rule, path):
            folder_marks |= _marks_in(match, offset=0)
    return _by_instrument(path, folder_marks) or _by_single_marks(path, folder_marks, pattern)


def _by_instrument(path: str, folder_marks: dict[str, Mark]) -> FileName | None:
    offset = path.rfind("/") + 1
    for instrument, rule in _INSTRUMENTS.items():
        if match := re.search(rule, path[offset:]):
            groups = match.groupdict()
            marks = _marks_in(match, offset) | folder_marks
            columns = _well_and_site(groups.get("row"), groups["column"], groups["site"])
            ignored = (_span_of(match, "action", offset),) if "action" in groups else ()
            return FileName(path, marks, columns, instrument, ignored=ignored)
    return None


def _by_single_marks(path: str, folder_marks: dict[str, Mark], pattern: str) -> FileName:
    offset = path.rfind("/") + 1
    name = path[offset:]
    marks = dict(folder_marks)
    channel_kind = _add_marks(marks, _MARKS, name, offset)
    if "T" in marks or pattern in NUMBERED:
        channel_kind = _add_marks(marks, _CHANNELS_OF_FRAMES, name, offset) or channel_kind
    if "T" not in marks and pattern in NUMBERED:
        marks |= _number_as_time(marks, name, offset, from_the_end=NUMBERED.index(pattern))
    if channel_kind in _OF_AN_INSTRUMENT:
        is_sure = len(marks) > 1 or bool(_OF_AN_INSTRUMENT[channel_kind].search(name))
    else:
        is_sure = channel_kind in ("", "channel", "exported", "colour")
    unmarked_name = FileName(path, marks, {}).without("CZT").rpartition("/")[2]
    return FileName(path, marks, _place_in(unmarked_name, channel_kind), channel_kind, is_sure)


def _add_marks(marks: dict[str, Mark], rules: Mapping[str, str], name: str, offset: int) -> str:
    """Add the marks of axes that have none yet. Returns the rule that found a channel, if any."""
    channel_kind = ""
    for kind, rule in rules.items():
        matches = list(re.finditer(rule, name))
        if not matches:
            continue
        for axis, mark in _marks_in(matches[-1], offset).items():
            if axis in marks or any(_overlap(mark.span, other.span) for other in marks.values()):
                continue
            marks[axis] = mark
            if axis == "C":
                channel_kind = kind
    return channel_kind


def _number_as_time(
    marks: Mapping[str, Mark], name: str, offset: int, from_the_end: int
) -> dict[str, Mark]:
    """One of the numbers that are in no mark, as the mark for time. Empty if there are too few."""
    stem = list(name.rpartition(".")[0] or name)
    for mark in marks.values():
        for position in range(max(mark.span[0] - offset, 0), min(mark.span[1] - offset, len(stem))):
            stem[position] = "/"
    numbers = list(_BARE_NUMBER.finditer("".join(stem)))
    if len(numbers) <= from_the_end:
        return {}
    number = numbers[-1 - from_the_end]
    return {"T": Mark(number[1], (number.start() + offset, number.end() + offset))}


def _place_in(name: str, channel_kind: str) -> dict[str, str]:
    """The well and the site in a name. A name with several possible wells has neither."""
    site = _SITE.search(name)
    wells = [well for well in _ANY_WELL.finditer(name) if 0 < int(well[2]) <= _LAST_COLUMN]
    if channel_kind == "wavelength" and site:
        # ImageXpress has the well just before the site, and a plate's name may look like one too.
        before_site = [
            well for well in wells if len(well[2]) == 2 and well.end() + 1 == site.start()
        ]
        wells = before_site or wells
    if len(wells) != 1:
        return {}
    row, column = wells[0].groups()
    return _well_and_site(row, column, site[1] if site else None)


def _marks_in(match: re.Match[str], offset: int) -> dict[str, Mark]:
    """The marks that a rule matched, in a part of the path that begins at `offset`."""
    groups = match.groupdict()
    return {
        axis: Mark(groups[axis.lower()], _span_of(match, axis, offset), groups.get("dye") or "")
        for axis in "CZT"
        if groups.get(axis)
    }


def _span_of(match: re.Match[str], group: str, offset: int) -> Span:
    return match.start(group) + offset, match.end(group) + offset


def _overlap(first: Span, second: Span) -> bool:
    return max(first[0], second[0]) < min(first[1], second[1])


def _well_and_site(row: str | None, column: str, site: str | None) -> dict[str, str]:
    columns = {"well": well_at(row or "W", column)}  # The CQ1 only numbers its wells, as "W0014".
    if site:
        columns["site"] = str(int(site))
    return columns


def _by_pattern(path: str, pattern: str) -> FileName | None:
    expression, names = compiled(pattern)
    match = expression.search(path)
    if match is None:
        return None
    marks, columns, ignored = {}, {}, []
    for group, name in enumerate(names, 1):
        if name == "ignore":
            ignored.append(match.span(group))
        elif name in _AXES:
            marks[_AXES[name]] = Mark(match[group], match.span(group))
        elif name == "well":
            columns[name] = well_name(match[group]) or match[group]
        else:
            columns[name] = match[group]
    return FileName(path, marks, columns, pattern, ignored=tuple(ignored))


@lru_cache(maxsize=16)
def compiled(pattern: str) -> tuple[re.Pattern[str], list[str]]:
    """The user's pattern as an expression, and the names of its groups. A bad one is refused."""
    parts = _PLACEHOLDER.split(pattern.replace("\\", "/"))
    texts = parts[::2]
    placeholders = ["*" if part is None else f"{{{part.strip().lower()}}}" for part in parts[1::2]]
    names = [placeholder[1:-1] for placeholder in placeholders if placeholder != "*"]
    if len(placeholders) > _MOST_PLACEHOLDERS or not _is_valid_pattern(texts, names):
        raise InputError(
            f"name_pattern={pattern!r} is not valid. Write a file's name with up to "
            f"{_MOST_PLACEHOLDERS} parts in braces, each once, as in "
            "'{well}_s{site}_{channel}.tif'."
        )
    expression = re.escape(texts[0])
    for placeholder, text in zip(placeholders, texts[1:], strict=True):
        expression += _expression_for(placeholder) + re.escape(text)
    any_suffix = r"(?:(?:\.ome)?\.[a-z]\w{1,6})?"
    return re.compile(rf"(?:^|/){expression}{any_suffix}$", re.IGNORECASE), names


def _is_valid_pattern(texts: list[str], names: list[str]) -> bool:
    """Whether a pattern with these `names` in braces, and these `texts` round them, can be used."""
    meanings = [_AXES.get(name, name) for name in names if name != "ignore"]
    if not meanings or "" in meanings or len(set(meanings)) < len(meanings):
        return False
    if any("{" in text or "}" in text for text in texts):
        return False
    # Three placeholders with nothing between them could be matched in too many ways.
    return ("", "") not in pairwise(texts[1:-1])


def _expression_for(placeholder: str) -> str:
    if placeholder == "*":
        return "[^/]*?"
    if placeholder == "{ignore}":
        return "([^/]*?)"
    if _AXES.get(placeholder[1:-1]) in ("Z", "T"):
        return r"(\d+)"
    return "([^/]+?)"
