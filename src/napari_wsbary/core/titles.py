"""What a list of names has in common, and where its names differ."""

import re
from collections.abc import Sequence

_WORD_OR_GAP = re.compile(r"[^\W_]+|[\W_]")
_LAST_WORD_AND_SPACE = re.compile(r"[^\W_]+ $")
_TWO_LETTERS = re.compile(r"[^\W\d_]{2}")
_FILE_SUFFIX = re.compile(r"(\.ome)?\.[A-Za-z]\w{1,6}$")
_SHORT_NAME = 16  # Characters. Names up to this length are shown whole.
_SHORT_END = 4  # Characters. Dots would save too little of a shared end up to this length.


def told_apart(names: Sequence[str]) -> list[str]:
    """Shorten long names, with dots in place of the words at either end that all share."""
    if len(set(names)) < 2 or max(map(len, names)) <= _SHORT_NAME:
        return list(names)
    start, end = _shared_ends(names)
    if all(_between(name, start, end).isdigit() for name in names):
        start = _LAST_WORD_AND_SPACE.sub("", start)  # "object 8" says more than "8".
    if len(start) <= _SHORT_END:
        start = ""
    if len(end) <= _SHORT_END:
        end = ""
    before = "…" if start else ""
    after = "…" if end else ""
    shortened = []
    for name in names:
        middle = _between(name, start, end)
        shortened.append(before + middle + after if middle else name)
    return shortened


def shared_words(names: Sequence[str]) -> str:
    """The words that all `names` begin with, or else end with. Empty if they are mere numbers."""
    stems = [_FILE_SUFFIX.sub("", name) for name in names]
    for shared in _shared_ends(stems):
        if _TWO_LETTERS.search(shared):
            return shared.strip(" _-.,:([")
    return ""


def name_parts(name: str) -> list[str]:
    """The parts of a name, such as the treatment and the day in "control_day1.tif"."""
    return re.split(r"[\s_]+", _FILE_SUFFIX.sub("", name).strip())


def shared_start(lists: Sequence[Sequence[str]]) -> list[str]:
    """The items that all the `lists` begin with."""
    start = []
    for items in zip(*lists, strict=False):
        if len(set(items)) > 1:
            break
        start.append(items[0])
    return start


def _shared_ends(names: Sequence[str]) -> tuple[str, str]:
    """The whole words that all `names` begin with, and those after them that all end with."""
    split_names = [_WORD_OR_GAP.findall(name) for name in names]
    start = shared_start(split_names)
    rests_backwards = [words[len(start) :][::-1] for words in split_names]
    end = shared_start(rests_backwards)[::-1]
    return "".join(start), "".join(end)


def _between(name: str, start: str, end: str) -> str:
    return name[len(start) : len(name) - len(end)]
