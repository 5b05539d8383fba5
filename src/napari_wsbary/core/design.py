"""The design of an experiment: each cell's group and replicate."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info

TAGS = "group", "replicate"

_NUMBER_OR_WORD = re.compile(r"(?:(?<!\w)-)?\d+(?:[.,]\d+)?|[^\W\d_]+|[^\w\s-]|-(?!\w)|(?<!\w)-")


@dataclass(frozen=True)
class Design:
    groups: tuple[str | None, ...]
    replicates: tuple[str | None, ...]

    def __post_init__(self) -> None:
        refuse_twins(self.groups, "groups")
        refuse_twins(self.replicates, "replicates")

    @classmethod
    def of(cls, infos: Sequence[Info]) -> Self:
        return cls(*(tuple(as_name(info.features.get(tag)) for info in infos) for tag in TAGS))

    @property
    def group_names(self) -> list[str]:
        return [name for name in dict.fromkeys(self.groups) if name is not None]

    @property
    def kind(self) -> Literal["cells", "nested", "paired", "mixed"]:
        """Whether each replicate has one group, each has several, or neither holds."""
        if None in self.replicates:
            return "cells"
        spanning = {count > 1 for count in self.groups_in_replicates().values()}
        return "mixed" if len(spanning) > 1 else "paired" if spanning.pop() else "nested"

    def groups_in_replicates(self) -> Counter[str | None]:
        pairs = dict.fromkeys(zip(self.replicates, self.groups, strict=True))
        return Counter(replicate for replicate, _ in pairs)

    def members(self, group: str) -> np.ndarray:
        return np.flatnonzero([own == group for own in self.groups])

    def replicate_numbers(self) -> np.ndarray:
        """For each cell, the rank of its replicate's name."""
        return np.unique(np.array(self.replicates, str), return_inverse=True)[1]

    def subset(self, members: Sequence[int] | np.ndarray) -> Self:
        return type(self)(
            *(tuple(own[i] for i in members) for own in (self.groups, self.replicates))
        )


def as_name(value: Any) -> str | None:
    """None for what stands for a gap in a table."""
    text = str(value)
    return None if value is None or text in ("", "<NA>") or value != value else text


def plain_heading(heading: str) -> str:
    return " ".join(heading.replace("_", " ").lower().split())


def column_called(name: Any, columns: Collection[str]) -> str | None:
    """The columns of a plate map lose their capitals and underscores, so a name may have those."""
    spellings = [name, plain_heading(name)] if isinstance(name, str) else [name]
    return next((own for own in spellings if own in columns), None)


def name_by_rule(rule: Any, info: Info, name: str | None) -> str | None:
    """The value of a feature, the name of the input's folder, or else `rule` itself."""
    if (column := column_called(rule, info.features)) is not None:
        return as_name(info.features[column])
    if rule != "folder":
        return as_name(rule)
    if info.cell.field.path is None:
        raise InputError(f"{name!r} is from no file, so it has no folder. Type a name instead.")
    return Path(info.cell.field.path).parent.name


def refuse_twins(names: Iterable[str | None], what: str) -> None:
    """Refuse names that differ only in case, in spacing or in how a number is written."""
    first: dict[Hashable, str] = {}
    for name in filter(None, dict.fromkeys(names)):
        parts = _NUMBER_OR_WORD.findall(unicodedata.normalize("NFKC", name).casefold())
        key = tuple(Decimal(p.replace(",", ".")) if p[-1].isdecimal() else p for p in parts)
        if (other := first.setdefault(key, name)) != name:
            raise InputError(
                f"The {what} {other!r} and {name!r} are nearly the same, and would count as two. "
                "Spell them alike, or clearly apart."
            )
