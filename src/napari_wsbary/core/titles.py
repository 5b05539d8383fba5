"""What a list of names has in common, and where its names differ."""

import re
from collections.abc import Sequence
from itertools import takewhile

_WORD_OR_GAP = re.compile(r"[^\W_]+|[\W_]")
_SUFFIX = re.compile(r"(\.ome)?\.[A-Za-z]\w{1,6}$")
_SHORT = 16


def told_apart(names: Sequence[str]) -> list[str]:
    """Long names, with dots for the words at either end that all share."""
    if len(set(names)) < 2 or max(map(len, names)) <= _SHORT:
        return list(names)
    start, end = _shared_ends(names)
    if all(name[len(start) : len(name) - len(end)].isdigit() for name in names):
        start = re.sub(r"[^\W_]+ $", "", start)  # "object 8" says more than "8".
    start, end = (own if len(own) > 4 else "" for own in (start, end))
    middles = [name[len(start) : len(name) - len(end)] for name in names]
    return [
        "…" * bool(start) + own + "…" * bool(end) if own else name
        for own, name in zip(middles, names, strict=True)
    ]


def shared_words(names: Sequence[str]) -> str:
    """Those that all begin with, or else end with. Empty if they are mere numbers."""
    ends = _shared_ends([_SUFFIX.sub("", name) for name in names])
    words = (own.strip(" _-.,:([") for own in ends)
    return next((own for own in words if re.search(r"[^\W\d_]{2}", own)), "")


def name_parts(name: str) -> list[str]:
    """Such as the treatment and the day in "control_day1.tif"."""
    return re.split(r"[\s_]+", _SUFFIX.sub("", name).strip())


def _shared_ends(names: Sequence[str]) -> tuple[str, str]:
    words = [_WORD_OR_GAP.findall(name) for name in names]
    start = shared_start(words)
    end = shared_start([own[len(start) :][::-1] for own in words])
    return "".join(start), "".join(end[::-1])


def shared_start(lists: Sequence[Sequence[str]]) -> list[str]:
    alike = takewhile(lambda own: len(set(own)) == 1, zip(*lists, strict=False))
    return [own[0] for own in alike]
