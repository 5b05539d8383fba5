"""From the command's inputs to groups of files, each with the options of its call."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

from napari_wsbary.align.guides import is_channel
from napari_wsbary.analyses.result import VERSION
from napari_wsbary.api.console import warn
from napari_wsbary.core.errors import UnusedOption
from napari_wsbary.core.notes import warning
from napari_wsbary.core.options import unused
from napari_wsbary.core.steps import Progress, finish, in_background
from napari_wsbary.dataset.batch_rows import expanded
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.formats.batch_table import (
    BESIDE,
    BatchRow,
)
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.file_sets import FileSet, files_of
from napari_wsbary.formats.paths import expand_path
from napari_wsbary.formats.writing import file_stem

T = TypeVar("T")


@dataclass(frozen=True)
class Group:
    name: str
    rows: tuple[BatchRow, ...]
    options: Mapping[str, Any]
    optional: frozenset[str] = frozenset()
    """Those of a settings file, which may serve other runs."""
    lookup: Lookup = Lookup()  # noqa: RUF009
    contents: Mapping[str, str] | None = None
    """A hash of every file that is read, once it is `hashed`."""

    @property
    def folder(self) -> str:
        """A name that had to be changed gets a mark, so that two never share a folder."""
        stem = file_stem(self.name)
        mark = hashlib.sha256(self.name.encode()).hexdigest()[:6]
        return stem if stem == self.name else f"{stem}-{mark}"

    def call(self) -> tuple[list[Path | FileSet], dict[str, Any]]:
        """The files, and the options with the table's columns among them."""
        rows = [own for row in self.rows for own in expanded(row, self.lookup, warn)]
        options = dict(self.options)
        for name in *BESIDE, "scene", "channel", "group", "replicate":
            values = [getattr(row, name) for row in rows]
            if options.get(name) is not None and None not in values:
                raise unused(
                    None, name, f"rows that leave their {name} empty, as the table decides"
                )
            if any(value is not None for value in values):
                options[name] = [options.get(name) if value is None else value for value in values]
        if any(row.weight != 1 for row in rows):
            options["input_weights"] = [row.weight for row in rows]
        return [row.file for row in rows], options

    def attempt(self, work: Callable[["Group"], T]) -> T:
        """``work(self)``, less the optional settings that it refuses. Each gets a warning."""
        try:
            return work(self)
        except UnusedOption as error:
            if error.option not in self.optional & self.options.keys():
                raise
            warn(
                [warning(f"The settings file's {error.option!r} has no effect, and was left out.")]
            )
            kept = {name: value for name, value in self.options.items() if name != error.option}
            return replace(self, options=kept).attempt(work)

    def hashed(self) -> "Group":
        rows = [own for row in self.rows for own in expanded(row, self.lookup, warn)]
        beside = filter(
            None,
            map(self.options.get, ("mask", "align_on", "like", "toward", "filaments", "plate")),
        )
        searches = product((one for one in beside if not is_channel(one)), (None, "mask"))
        masks = [path for one, role in searches for path in expand_path(one, role).paths]
        own = (getattr(row, role) for row in rows for role in ("file", *BESIDE))
        files = (path for one in own if one for path in files_of(one))
        paths = list(dict.fromkeys([*files, *masks]))
        hashing = in_background(lambda pool: pool.map(_digest, paths, Progress("Reading")))
        return replace(self, contents=dict(zip(map(str, paths), finish(hashing), strict=True)))

    @property
    def fingerprint(self) -> str:
        """Of the version, the options and the files' contents."""
        assert self.contents is not None
        facts = [VERSION, self.options, [asdict(row) for row in self.rows], self.contents]
        return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()


def groups_of(rows: Sequence[BatchRow], given: Group) -> list[Group]:
    members: dict[str, list[BatchRow]] = {}
    for row in rows:
        members.setdefault(row.group or "all", []).append(row)
    return [replace(given, name=name, rows=tuple(own)) for name, own in members.items()]


def _digest(path: Path) -> str:
    """A Zarr is a folder, and CytoSeg keeps positions beside its graphs."""
    parts = sorted(part for part in path.rglob("*") if part.is_file()) if path.is_dir() else [path]
    parts += sorted(path.parent.glob("*Positions.npy")) if path.suffix.lower() == ".gpickle" else []
    digest = hashlib.sha256()
    for part in parts:
        with reading(part, "a file"), open(part, "rb") as file:
            digest.update(
                part.name.encode(errors="replace") + hashlib.file_digest(file, "sha256").digest()
            )
    return digest.hexdigest()
