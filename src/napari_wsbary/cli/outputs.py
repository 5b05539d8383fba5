"""A group's files: making them, and putting them in place without harming the user's own."""

import hashlib
import json
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from napari_wsbary.api.reporting import figure, methods
from napari_wsbary.api.saving import save
from napari_wsbary.errors import InputError
from napari_wsbary.files.writing import atomically

_RECORD = "run.json"
_AVERAGE = ("average.wsbary", "average.tif", "table.csv", "figure.png", "inputs.png", "methods.txt")
_CARRIED = ("carried.tif", "carried.csv", "profiles.csv")
COMPARISON_FILES = (
    "comparison.csv",
    "cells.csv",
    "maps.tif",
    "figure.png",
    "figure.pdf",
    "methods.txt",
)


def average_names(with_carried: bool) -> tuple[str, ...]:
    return _AVERAGE + _CARRIED * with_carried


def average_files(result: Any, carried: Any, smoothing: float | str) -> dict[str, bytes]:
    from napari_wsbary.analysis.figures.sheets import contact_sheet
    from napari_wsbary.analysis.rendering import render_average

    shown = carried or result
    image = render_average(result, smoothing)
    text = "\n\n".join(
        [
            methods(shown, smoothing=smoothing),
            *result.notes,
            *image.notes,
            *getattr(carried, "notes", ()),
        ]
    )
    things = [
        result,
        image,
        result.table,
        figure(shown, smoothing=smoothing),
        contact_sheet(result),
        text,
    ]
    things += [carried, carried.table, carried.profiles] if carried else []
    return _as_bytes(dict(zip(average_names(bool(carried)), things, strict=True)))


def comparison_files(found: Any) -> dict[str, bytes]:
    drawing = figure(found)
    text = "\n\n".join([methods(found), found.summary, *found.notes])
    return _as_bytes(
        dict(
            zip(COMPARISON_FILES, (found, found.cells, found, drawing, drawing, text), strict=True)
        )
    )


def _as_bytes(things: Mapping[str, Any]) -> dict[str, bytes]:
    """Bytes can travel from a worker, and are all there before the first is written."""
    with tempfile.TemporaryDirectory() as folder:
        return {
            name: f"{thing}\n".encode()
            if isinstance(thing, str)
            else save(thing, Path(folder) / name).read_bytes()
            for name, thing in things.items()
        }


class OutputFolder:
    """Its record says what the files were made from, and which contents are this command's own."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self._overwrite = path, overwrite
        self._fingerprint = None
        self._own = dict[str, list[str]]()
        self._has_record = False
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            record = json.loads((path / _RECORD).read_bytes())
            own = {
                name: list(hashes)
                for name, hashes in record["files"].items()
                if name == Path(name).name
            }
            self._fingerprint = record["fingerprint"]
            self._own = own
            self._has_record = True

    def is_finished(self, fingerprint: str) -> bool:
        if self._fingerprint != fingerprint:
            return False
        return all(
            map(
                self._is_ours if self._overwrite else lambda name: (self.path / name).exists(),
                self._own,
            )
        )

    def check_free(self, names: tuple[str, ...]) -> None:
        for name in () if self._overwrite else (*names, *[_RECORD] * (not self._has_record)):
            if (self.path / name).exists() and not self._is_ours(name):
                raise InputError(
                    f"{str(self.path / name)!r} was not written by this command, or has been "
                    "changed since. Move it, choose another --out, or allow --overwrite."
                )

    def write(self, files: Mapping[str, bytes], fingerprint: str) -> None:
        self.check_free(tuple(files))
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{str(self.path)!r} cannot be made: {error.strerror}. Choose another --out."
            ) from error
        for leftover in self.path.glob("." + "[0-9a-f]" * 12 + ".partial"):
            leftover.unlink()
        new = {name: [hashlib.sha256(content).hexdigest()] for name, content in files.items()}
        # Claimed first, so that a run that is killed now leaves nothing that looks foreign or
        # finished.
        self._record(
            None, {name: self._own.get(name, []) + new.get(name, []) for name in self._own | new}
        )
        for name, content in files.items():
            with atomically(self.path / name) as file:
                file.write(content)
        for name in self._own.keys() - new.keys():
            if self._is_ours(name):
                (self.path / name).unlink()
        self._record(fingerprint, new)

    def _record(self, fingerprint: str | None, files: dict[str, list[str]]) -> None:
        with atomically(self.path / _RECORD) as file:
            file.write(json.dumps({"fingerprint": fingerprint, "files": files}, indent=1).encode())

    def _is_ours(self, name: str) -> bool:
        with suppress(OSError):
            return hashlib.sha256((self.path / name).read_bytes()).hexdigest() in self._own.get(
                name, ()
            )
        return False
