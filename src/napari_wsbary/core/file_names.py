"""What a file's name says: its channel, slice and time point, and its well and site."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from napari_wsbary.core.errors import InputError

_GUID = r"[0-9A-F]{8}(?:(?:-[0-9A-F]{4}){3}-[0-9A-F]{12})?"
_WELL = r"(?P<row>[A-P])(?P<column>\d\d?)"
_DYES = "DAPI|Hoechst|[CGRY]FP|EGFP|mCherry|FITC|TRITC|TxRed|Cy[357]|DIC|BF|Brightfield|Phase|TRANS"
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


class Mark(NamedTuple):
    value: str
    span: tuple[int, int]
    """The part of the path that differs between the files of one image."""
    name: str = ""
    """A channel's dye, where the file names it beside its number."""

    @property
    def title(self) -> str:
        return self.name or self.value


@dataclass(frozen=True)
class FileName:
    path: str
    marks: Mapping[str, Mark]
    """By the letter of their axis."""
    columns: Mapping[str, str]
    kind: str = ""
    """The rule by which its channel was found."""
    is_sure: bool = True
    """False where its channel's mark could as well number a cell, or name a well or a construct."""
    ignored: tuple[tuple[int, int], ...] = ()
    """Parts that differ with the channel."""

    def without(self, axes: str) -> str:
        """The path that all files of one image share, if it has these axes."""
        spans = [mark.span for axis, mark in self.marks.items() if axis in axes]
        text = self.path
        for start, end in sorted([*spans, *(self.ignored if spans else ())], reverse=True):
            text = text[:start] + text[end:]
        return text


@lru_cache(maxsize=2**16)
def parse_name(path: str, pattern: str | None = "auto") -> FileName | None:
    """None if the user's `pattern` does not fit."""
    path = path.replace(os.sep, "/")
    if pattern is None:
        return FileName(path, {}, {})
    if pattern != "auto":
        return _by_pattern(path, pattern)
    if match := _IN_A_ZARR.search(path):
        return FileName(path, {}, _columns(match[1], match[2], match[3]))
    start = path.rfind("/") + 1
    name, marks = path[start:], dict[str, Mark]()
    for rule in _IN_FOLDERS:
        marks |= _marks(re.search(rule, path), 0)
    for kind, rule in _INSTRUMENTS.items():
        if match := re.search(rule, name):
            found = match.groupdict()
            columns = _columns(found.get("row"), found["column"], found["site"])
            ignored = (_shifted(match.span("action"), start),) if "action" in found else ()
            return FileName(path, _marks(match, start) | marks, columns, kind, ignored=ignored)
    return _by_marks(path, start, marks)


def _by_marks(path: str, start: int, marks: dict[str, Mark]) -> FileName:
    name, kind = path[start:], ""
    for title, rule in _MARKS.items():
        for axis, mark in _marks(_last(rule, name), start).items():
            if axis not in marks and not any(_cross(mark.span, own.span) for own in marks.values()):
                marks[axis], kind = mark, title if axis == "C" else kind
    rest = FileName(path, marks, {}).without("CZT").rpartition("/")[2]
    site = _SITE.search(rest)
    wells = [one for one in _ANY_WELL.finditer(rest) if 0 < int(one[2]) <= _LAST_COLUMN]
    if kind == "wavelength":  # As ImageXpress has it, behind a plate's name that may be like one.
        wells = [
            one for one in wells if len(one[2]) == 2 and site and one.end() + 1 == site.start()
        ] or wells
    columns = _columns(wells[0][1], wells[0][2], site and site[1]) if len(wells) == 1 else {}
    is_sure = kind in ("", "channel", "exported")
    if kind in ("wavelength", "letter"):
        is_sure = len(marks) > 1 or bool(_OF_AN_INSTRUMENT[kind].search(name))
    return FileName(path, marks, columns, kind, is_sure)


def _last(rule: str, name: str) -> re.Match[str] | None:
    return next(reversed(list(re.finditer(rule, name))), None)


def _cross(first: tuple[int, int], second: tuple[int, int]) -> bool:
    return max(first[0], second[0]) < min(first[1], second[1])


def _shifted(span: tuple[int, int], start: int) -> tuple[int, int]:
    return span[0] + start, span[1] + start


def _marks(match: re.Match[str] | None, start: int) -> dict[str, Mark]:
    found = match.groupdict() if match else {}
    return {
        axis: Mark(found[axis.lower()], _shifted(match.span(axis), start), found.get("dye") or "")
        for axis in "CZT"
        if match and found.get(axis)
    }


def _columns(row: str | None, column: str, site: str | None) -> dict[str, str]:
    letter = chr(ord("A") + int(row) - 1) if row and row.isdecimal() else row or "W"
    return {"well": f"{letter}{int(column):02}"} | ({"site": str(int(site))} if site else {})


def well_name(text: str) -> str | None:
    """As "B02", from "b2", "B-02", "B 2" or "r02c02"."""
    match = re.fullmatch(r"([A-Z]{1,2})[ _-]*(\d{1,4})|R(\d\d)C(\d\d)", text.strip().upper())
    return match and _columns(match[1] or match[3], match[2] or match[4], None)["well"]


def _by_pattern(path: str, pattern: str) -> FileName | None:
    expression, names = compiled(pattern)
    if not (match := expression.search(path)):
        return None
    groups = {name: k for k, name in enumerate(names, 1) if name != "ignore"}
    marks = {_AXES[n]: Mark(match[k], match.span(k)) for n, k in groups.items() if n in _AXES}
    columns = {name: match[k] for name, k in groups.items() if name not in _AXES}
    if "well" in columns:
        columns["well"] = well_name(columns["well"]) or columns["well"]
    ignored = tuple(match.span(k) for k, name in enumerate(names, 1) if name == "ignore")
    return FileName(path, marks, columns, pattern, ignored=ignored)


@lru_cache(maxsize=16)
def compiled(pattern: str) -> tuple[re.Pattern[str], list[str]]:
    """The user's pattern as an expression, and the names of its groups."""
    parts = _PLACEHOLDER.split(pattern.replace("\\", "/"))
    names = [name.strip().lower() for name in parts[1::2] if name is not None]
    own = [_AXES.get(name, name) for name in names if name != "ignore"]
    is_valid = all(names) and len(set(own)) == len(own) and not set("{}") & set("".join(parts[::2]))
    touching = "".join("x" if text else " " for text in parts[2:-1:2])
    if not (own and is_valid) or len(parts) // 2 > _MOST_PLACEHOLDERS or "  " in touching:
        raise InputError(
            f"name_pattern={pattern!r} is not valid. Write a file's name with up to "
            f"{_MOST_PLACEHOLDERS} parts in braces, each once, as in "
            f"'{{well}}_s{{site}}_{{channel}}.tif'."
        )
    expression = re.escape(parts[0])
    for name, text in zip(parts[1::2], parts[2::2], strict=True):
        is_number = name is not None and _AXES.get(name.strip().lower()) in ("Z", "T")
        free = "[^/]*?" if name is None or name == "ignore" else "[^/]+?"
        group = r"\d+" if is_number else free
        expression += (group if name is None else f"({group})") + re.escape(text)
    return re.compile(rf"(?:^|/){expression}(?:(?:\.ome)?\.[a-z]\w{{1,6}})?$", re.IGNORECASE), names
