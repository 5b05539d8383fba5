"""A job is one call that the command makes, and has one folder for its results."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from napari_wsbary.api.console import warn
from napari_wsbary.core.errors import UnusedOption
from napari_wsbary.core.notes import warning
from napari_wsbary.core.steps import Progress, Workers, finish
from napari_wsbary.core.version import VERSION
from napari_wsbary.dataset.channels import is_channel
from napari_wsbary.dataset.dataset import Dataset, Row
from napari_wsbary.dataset.file_sets import files_of
from napari_wsbary.dataset.making import ROW_OPTIONS
from napari_wsbary.dataset.paths import expand_path
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.writing import file_stem

_MAY_NAME_FILES = "mask", "align_on", "like", "toward", "filaments"

T = TypeVar("T")


@dataclass(frozen=True)
class Job:
    name: str
    dataset: Dataset
    options: Mapping[str, Any]
    optional: frozenset[str] = frozenset()
    """The options of a settings file, which may serve other runs."""
    contents: Mapping[str, str] | None = None
    """A hash of every file that is read, once it is `hashed`."""

    @property
    def folder(self) -> str:
        """A name that had to be changed gets a mark, so that two never share a folder."""
        stem = file_stem(self.name)
        mark = hashlib.sha256(self.name.encode()).hexdigest()[:6]
        return stem if stem == self.name else f"{stem}-{mark}"

    @property
    def fingerprint(self) -> str:
        """A hash of the version, the options, the rows and the files' contents."""
        assert self.contents is not None
        facts = [VERSION, self.options, list(map(_facts_of, self.dataset.rows)), self.contents]
        return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()

    def without(self, *options: str) -> "Job":
        kept = {name: value for name, value in self.options.items() if name not in options}
        return replace(self, options=kept)

    def attempt(self, work: Callable[["Job"], T]) -> T:
        """``work(self)``, less the optional settings that it refuses. Each gets a warning."""
        try:
            return work(self)
        except UnusedOption as error:
            if error.option not in self.optional & self.options.keys():
                raise
            text = f"The settings file's {error.option!r} has no effect, and was left out."
            warn([warning(text)])
            return self.without(error.option).attempt(work)

    def hashed(self) -> "Job":
        self.dataset.check()
        paths = list(dict.fromkeys(self._files()))
        with Workers() as workers:
            digests = finish(workers.map(_digest, paths, Progress("Reading")))
        return replace(self, contents=dict(zip(map(str, paths), digests, strict=True)))

    def _files(self) -> list[Path]:
        items = [item for row in self.dataset.rows for item in row.items]
        paths = [path for item in items for path in files_of(item.content)]
        for option in _MAY_NAME_FILES:
            search = self.options.get(option)
            if search is not None and not is_channel(search):
                # Where masks lie beside their images, either may be meant.
                paths += expand_path(search).paths + expand_path(search, "mask").paths
        return paths + self._calibrations()

    def _calibrations(self) -> list[Path]:
        """The flat fields and the weights, whose contents decide the cells too."""
        flat_field, weights = self.options.get("flat_field"), self.options.get("cellpose_model")
        flats = list(flat_field.values()) if isinstance(flat_field, Mapping) else [flat_field]
        paths = [] if weights is None else [Path(weights).expanduser()]
        for flat in flats:
            if isinstance(flat, str | Path) and flat != "auto":
                paths += expand_path(flat).paths
        return paths


def jobs_by_group(job: Job) -> list[Job]:
    rows_by_group: dict[str, list[Row]] = {}
    for row in job.dataset.rows:
        rows_by_group.setdefault(row.tags.get("group") or "all", []).append(row)
    # A flag is refused only if no row of the whole table has a use for it.
    idle_everywhere = _set_by_the_table(job.dataset.rows)
    jobs = []
    for name, rows in rows_by_group.items():
        for_other_groups = _set_by_the_table(rows) - idle_everywhere
        jobs.append(replace(job, name=name, dataset=Dataset(rows)).without(*for_other_groups))
    return jobs


def _set_by_the_table(rows: Sequence[Row]) -> set[str]:
    """The options for which each of these rows has a value of its own."""
    return {
        name for name in ROW_OPTIONS if all(getattr(row.settings, name) is not None for row in rows)
    }


def _facts_of(row: Row) -> list[object]:
    files = [files_of(item.content) for item in row.items]
    roles = [*row.partners, *row.spots]
    return [files, roles, vars(row.settings), row.main.id.columns, row.tags, row.weight]


def _digest(path: Path) -> str:
    """A Zarr is a folder, and CytoSeg keeps positions beside its graphs."""
    parts = [path]
    if path.is_dir():
        parts = sorted(part for part in path.rglob("*") if part.is_file())
    if path.suffix.lower() == ".gpickle":
        parts += sorted(path.parent.glob("*Positions.npy"))
    digest = hashlib.sha256()
    for part in parts:
        with reading(part, "a file"), open(part, "rb") as file:
            digest.update(part.name.encode(errors="replace"))
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
