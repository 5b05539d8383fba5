"""From the command's inputs to groups of files, each with the options of its call."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.batch_table import BatchRow, is_batch_table, read_batch_table
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.paths import expand_path, pair_paths
from napari_wsbary.formats.writing import file_stem
from napari_wsbary.solve.resampling import VERSION


@dataclass(frozen=True)
class Group:
    name: str
    rows: tuple[BatchRow, ...]
    options: Mapping[str, Any]

    @property
    def folder(self) -> str:
        """A name that had to be changed gets a mark, so that two never share a folder."""
        stem = file_stem(self.name)
        mark = hashlib.sha256(self.name.encode()).hexdigest()[:6]
        return stem if stem == self.name else f"{stem}-{mark}"

    def call(self) -> tuple[list[Path], dict[str, Any]]:
        """The inputs and options of ``barycenter``."""
        rows = [own for row in self.rows for own in _expanded(row)]
        options = dict(self.options)
        for name in "labels", "scene", "channel", "group", "replicate":
            values = [getattr(row, name) for row in rows]
            if any(value is not None for value in values):
                options[name] = [options.get(name) if value is None else value for value in values]
        if any(row.weight != 1 for row in rows):
            options["input_weights"] = [row.weight for row in rows]
        return [row.file for row in rows], options

    def fingerprint(self) -> str:
        """Of the version, the options and the content of every file that is read."""
        files, options = self.call()
        beside = [path for role in ("labels", "mask") for path in _listed(options.get(role))]
        contents = {str(path): _digest(path) for path in dict.fromkeys(files + beside)}
        facts = [VERSION, options, [asdict(row) for row in self.rows], contents]
        return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()


def rows_of(inputs: Sequence[str], labels: str | None) -> list[BatchRow]:
    rows: list[BatchRow] = []
    for text in inputs:
        is_table = is_batch_table(Path(text))
        rows += read_batch_table(Path(text)) if is_table else map(BatchRow, expand_path(text))
    if labels is None:
        return rows
    if any(row.labels for row in rows):
        raise InputError("The table has labels, and so has --labels. Give them in one place.")
    return _with_labels(rows, labels)


def groups_of(rows: Sequence[BatchRow], options: Mapping[str, Any]) -> list[Group]:
    members: dict[str, list[BatchRow]] = {}
    for row in rows:
        members.setdefault(row.group or "all", []).append(row)
    return [Group(name, tuple(own), options) for name, own in members.items()]


def _with_labels(rows: list[BatchRow], labels: Any) -> list[BatchRow]:
    found = expand_path(labels)
    files = list(dict.fromkeys(row.file for row in rows))
    paired = found * len(files) if Path(labels).is_file() else pair_paths(files, found, "labels")
    own = dict(zip(files, paired, strict=True))
    return [replace(row, labels=own[row.file]) for row in rows]


def _expanded(row: BatchRow) -> list[BatchRow]:
    """A row may name a folder or a pattern."""
    rows = [replace(row, file=path) for path in expand_path(row.file)]
    return rows if row.labels is None else _with_labels(rows, row.labels)


def _listed(paths: Any) -> list[Path]:
    given = paths if isinstance(paths, list) else [paths]
    return [path for one in given if one for path in expand_path(one)]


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
