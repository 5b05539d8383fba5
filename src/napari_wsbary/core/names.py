"""Which names stand for the same field, as 'A01_s2.tif' and 'A01_s2_cp_masks.png' do."""

import re
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, TypeAlias

from napari_wsbary.core.file_names import parse_name
from napari_wsbary.core.identity import FieldId

_NUMBER = r"\d+(?:\.\d+)?"
_TOKEN = re.compile(rf"[^\W\d_]+(?:{_NUMBER})?|{_NUMBER}|\+")
_PART = re.compile(rf"{_NUMBER}|\D+")
_OF_A_MASK = (
    "masks?|labels?|cp|cellpose|stardist|seg|segmented|segmentation|simple|rois?|roiset|outlines?"
)
_OF_ITS_CONTENT = "img|images?|raw|cells?|nuc|nuclei|nucleus|objects|cyto"
_MODEL = re.compile(r"(?<![a-z])cyto\d(?!\d)")  # The number is Cellpose's, and names no field.

_CHANNEL = re.compile(
    r"(?<![a-z])(?:c|w|ch0?|channel ?)\d(?!\d)|\[\d+\]|(?<!\d)(?:405|488|56[18]|594|64[07])(?!\d)"
)

Tokens: TypeAlias = list[str]


class Keys(NamedTuple):
    """A key for each name of two lists. Names with equal keys belong together."""

    first: list[Hashable]
    second: list[Hashable]
    doubtful: bool = False


def name_keys(first: Sequence[FieldId], second: Sequence[FieldId]) -> Iterator[Keys]:
    """Ways to compare the names, strictest first. None lets a well or a number differ."""
    if any(one.given == "array" for one in (*first, *second)):
        return
    joinings = {one.joining for one in (*first, *second) if one.joining}
    axes = "".join(joining.axes for joining in joinings)
    pattern = min((joining.pattern for joining in joinings), default="auto")
    sides = [[_without_marks(one, axes, pattern) for one in side] for side in (first, second)]
    # A mask belongs to its site, whichever channel it was made on.
    sites = [[_without_marks(one, "C", "auto", True) for one in side] for side in sides]
    for names, of_sites in zip(
        *(zip(*map(_spellings, own), strict=True) for own in (sides, sites)), strict=True
    ):
        yield from _keys(names)
        if of_sites != names:
            yield from _keys(of_sites)
        channels = [{tuple(_CHANNEL.findall(name)) for name in side} for side in names]
        if all(len(own) == 1 for own in channels) and channels[0] != channels[1]:
            # 'c1' and 'w1' may be wells too.
            sure = all(mark.startswith("ch") for own in channels for mark in own.pop())
            for keys in _keys([[_CHANNEL.sub(" ", name) for name in side] for side in names]):
                if all(keys.first):
                    yield keys._replace(doubtful=keys.doubtful or not sure)


def _without_marks(field: FieldId, axes: str, pattern: str, if_sure: bool = False) -> FieldId:
    if not (axes and field.path):
        return field
    name = parse_name(field.path, pattern) or parse_name(field.path)
    if name is None or (if_sure and not name.is_sure):
        return field
    path = name.without(axes)
    is_of_file = Path(field.path).stem == field.name and field.given == "layer"
    return replace(field, path=path, name=Path(path).stem if is_of_file else field.name)


def mask_key(path: Path) -> tuple[bool, Hashable]:
    """Whether a file is named as a mask is, and the key of the field that it would belong to."""
    name = parse_name(str(path))
    plain = Path(name.without("C")).name if name and name.is_sure else path.name
    tokens = _TOKEN.findall(_MODEL.sub("", _stem(plain)))
    is_mask = _without_words([tokens], _OF_A_MASK) != [tokens]
    return is_mask, _key(_without_words([tokens], f"{_OF_A_MASK}|{_OF_ITS_CONTENT}")[0])


def _keys(names: Sequence[list[str]]) -> Iterator[Keys]:
    sides = [[_TOKEN.findall(_MODEL.sub("", name)) for name in side] for side in names]
    for roles in "", _OF_A_MASK, f"{_OF_A_MASK}|{_OF_ITS_CONTENT}":
        sides = [_without_words(side, roles) for side in sides]
        yield Keys(list(map(_key, sides[0])), list(map(_key, sides[1])))
    yield from _without_what_all_share(*sides)


def differ_in_place(fields: Sequence[FieldId]) -> bool:
    """Whether their names differ in a well or a number, and not just in a channel."""
    names = (_CHANNEL.sub(" ", name) for name in _spellings(fields)[0])
    return len({_key(list(filter(_is_mark, _TOKEN.findall(name)))) for name in names}) > 1


def _is_mark(token: str) -> bool:
    return len(token) == 1 or token[-1].isdecimal()


def _spellings(fields: Sequence[FieldId]) -> list[list[str]]:
    """Their own names; those of their files; and those with some of their folders."""
    paths = [Path(one.path or one.name) for one in fields]
    folders = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
    own = [one.name if one.given == "layer" else Path(one.path or one.name).name for one in fields]
    longer = ([" ".join(path.parts[start:]) for path in paths] for start in (-1, shared, -2, -3))
    scenes = ["" if one.scene is None else f" scene {one.scene}" for one in fields]
    return [
        [_stem(name) + scene for name, scene in zip(names, scenes, strict=True)]
        for names in (own, *longer)
    ]


def _stem(name: str) -> str:
    return re.sub(
        r"(\.ome)?(\.[a-z][a-z\d]{1,6})?$", "", unicodedata.normalize("NFC", name).lower()
    )


def _key(tokens: Tokens) -> Hashable:
    parts = (part for token in tokens for part in _PART.findall(token))
    return tuple(Decimal(part) if part[0].isdecimal() else part for part in parts)


def _without_words(side: list[Tokens], words: str) -> list[Tokens]:
    """A number that was joined to one of the `words` stays."""
    pattern = re.compile(rf"^(?:{words})(?=[\d.]*$)")
    return [list(filter(None, (pattern.sub("", token) for token in tokens))) for tokens in side]


def _without_what_all_share(first: list[Tokens], second: list[Tokens]) -> Iterator[Keys]:
    """What stands in every name of one list, and in none of the other, tells no field from another.

    Where both lists have such a word, it may be a channel, but it may also be a treatment.
    """
    sides, lost = [], []
    for side, other in (first, second), (second, first):
        foreign = {word for tokens in other for word in _words(tokens)}
        shared = set.intersection(*map(_words, side)) - foreign
        marks = set(filter(_is_mark, shared))
        if marks and len(side) == 1:
            return
        kept = [[token for token in tokens if token not in shared] for tokens in side]
        sides.append(list(map(_key, _without_words(kept, "|".join(filter(str.isalpha, shared))))))
        lost.append((shared, marks))
    (words, marks), (other_words, other_marks) = lost
    swapped = bool(words and other_words)
    if all(sides[0]) and not (marks and other_marks) and not (swapped and len(first) == 1):
        yield Keys(sides[0], sides[1], doubtful=swapped)


def _words(tokens: Tokens) -> set[str]:
    """The tokens, and the letters of each such as 'dapi3'."""
    return {*tokens, *(token.rstrip("0123456789.") for token in tokens)} - {""}
