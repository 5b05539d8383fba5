"""One image in many files: a file for each channel, slice or time point."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.file_names import FileName, parse_name
from napari_wsbary.core.identity import Joining
from napari_wsbary.core.notes import Note
from napari_wsbary.core.units import PIXEL
from napari_wsbary.formats.calibration import NO_Z_STEP
from napari_wsbary.formats.file_pixels import Stacked, squeezed
from napari_wsbary.formats.opening import MICROSCOPE, PICTURE, TIFF, open_file
from napari_wsbary.formats.paths import natural
from napari_wsbary.formats.sources import UNKNOWN_AXIS, Raster, Source

_WORDS = {"T": "time point", "C": "channel", "Z": "slice"}
_MOST_DOUBTFUL_CHANNELS = 6
_BYTES_KEPT = 2**28
_APART = "name_pattern=None reads each file by itself."


@dataclass(frozen=True)
class FileSet:
    files: tuple[Path, ...]
    joining: Joining
    channels: tuple[str, ...]
    """Those of its whole folder, so that a missing file shifts no other."""
    is_sure: bool = True

    @property
    def name(self) -> str:
        shared = Path(self._parsed(self.files[0]).without(self.joining.axes))
        stem, dot, suffix = shared.name.rpartition(".")
        return (stem.strip(" _-") or shared.parent.name) + dot + suffix

    def open(self) -> list[Source]:
        axes, places = self.joining.axes, self._places()
        steps = [sorted(set(own)) for own in zip(*places, strict=True)]
        if "C" in axes:
            steps[axes.index("C")] = list(self.channels)
        gaps = np.diff(steps[axes.index("Z")]).tolist() if "Z" in axes else []
        if len(set(gaps)) > 1 or (len(gaps) == 1 and gaps[0] > 1):
            raise InputError(
                f"The slices of {self.name!r} have a gap in their numbers. Add the missing files. "
                f"{_APART}"
            )
        first = _plain(self.files[0], axes)

        @lru_cache(maxsize=max(4, _BYTES_KEPT // (4 * math.prod(first.data.shape) or 1)))
        def part(place: tuple[int, ...]) -> Any:
            at = tuple(own[k] for own, k in zip(steps, place, strict=True))
            if at not in places:
                missing = ", ".join(
                    f"{_WORDS[a]} {value}" for a, value in zip(axes, at, strict=True)
                )
                raise InputError(
                    f"{self.name!r} has no file for {missing}. Add it, or move the other files of "
                    "this image away."
                )
            own = first if places[at] == self.files[0] else _plain(places[at], axes)
            if own.data.shape != first.data.shape:
                raise InputError(
                    f"{own.name!r} and {first.name!r} differ in size, so they are not one image. "
                    f"{_APART}"
                )
            return own.data

        data = Stacked(tuple(map(len, steps)), part, first.data.shape, first.data.dtype)
        size = np.linalg.norm(first.affine[:-1, first.axes.find("X") if "X" in first.axes else -2])
        affine = np.diag([size if axis == "Z" else 1.0 for axis in axes + first.axes + "1"])
        affine[len(axes) :, len(axes) :] = first.affine
        is_flat = "Z" not in axes or len(steps[axes.index("Z")]) == 1
        source = replace(
            first,
            name=self.name,
            data=data,
            axes=axes + first.axes,
            affine=affine,
            units=first.units[-1:] * len(axes) + first.units,
            channel_names=self.channels or first.channel_names,
            notes=(*first.notes, self._understood(data.leading)),
            calibration_doubts=first.calibration_doubts
            if is_flat or first.units[-1] == PIXEL
            else (NO_Z_STEP,),
        )
        return [source]

    def _parsed(self, path: Path) -> FileName:
        name = parse_name(str(path), self.joining.pattern)
        assert name is not None
        return name

    def _places(self) -> dict[tuple[Any, ...], Path]:
        places: dict[tuple[Any, ...], Path] = {}
        for path in self.files:
            marks = self._parsed(path).marks
            at = tuple(
                marks[a].title if a == "C" else int(marks[a].value) for a in self.joining.axes
            )
            if places.setdefault(at, path) != path:
                raise InputError(
                    f"{path.name!r} and {places[at].name!r} are the same plane of one image. "
                    f"Remove one. {_APART}"
                )
        return places

    def _understood(self, lengths: tuple[int, ...]) -> Note:
        counts = zip(self.joining.axes, lengths, strict=True)
        parts = [f"{count} {_WORDS[axis]}(s)" for axis, count in counts]
        names = ", ".join(f"{k} is {name}" for k, name in enumerate(self.channels))
        said = f"By their names, its files are {' × '.join(parts)} of one image"
        return Note(
            f"{said}{f' ({names})' * bool(names)}. name_pattern= overrides that.",
            "info" if self.is_sure else "warning",
        )


def joined(paths: Sequence[Path], asked: Joining, if_doubtful: bool) -> list[Path | FileSet]:
    """The paths, with those that are one image along some of the `asked` axes made one."""
    families = defaultdict[Any, dict[Path, FileName]](dict)
    for path in paths:
        name = parse_name(str(path), asked.pattern)
        if name is not None and name.marks:
            families[name.kind, frozenset(name.marks)][path] = name
    sets: dict[Path, FileSet] = {}
    for names in families.values():
        for one in _sets(names, asked, if_doubtful and not _are_wells(names, paths)):
            sets |= dict.fromkeys(one.files, one)
    return [
        sets.get(path, path) for path in paths if path not in sets or sets[path].files[0] == path
    ]


def _are_wells(names: dict[Path, FileName], paths: Sequence[Path]) -> bool:
    """Whether "C1" and "C2" stand where other files have "B1"."""
    if all(name.is_sure for name in names.values()):
        return False
    shapes = {path: re.sub(r"(?i)(?<![a-z])[a-p]\d+", "#", str(path)) for path in paths}
    return bool({shapes[one] for one in names} & {shapes[one] for one in paths if one not in names})


def _sets(names: dict[Path, FileName], asked: Joining, if_doubtful: bool) -> list[FileSet]:
    """Of files that are named in one way."""
    some = next(iter(names.values()))
    found = {(own.value, own.title) for name in names.values() if (own := name.marks.get("C"))}
    marks = dict.fromkeys(
        title for _, title in sorted(found, key=lambda own: natural(" ".join(own)))
    )
    is_sure = all(name.is_sure for name in names.values())
    has_channels = is_sure or (if_doubtful and len(marks) <= _MOST_DOUBTFUL_CHANNELS)
    axes = "".join(
        a for a in "TCZ" if a in some.marks and a in asked.axes and (a != "C" or has_channels)
    )
    axes = "".join(axis for axis in axes if _spans(names, axes, axis))
    if not axes:
        return []
    members = _members(names, axes)
    channels = tuple(marks) if "C" in axes else ()
    joining = replace(asked, axes=axes)
    return [FileSet(tuple(own), joining, channels, is_sure or "C" not in axes) for own in members]


def _members(names: dict[Path, FileName], axes: str) -> list[list[Path]]:
    members = defaultdict(list)
    for path, name in names.items():
        members[name.without(axes)].append(path)
    return list(members.values())


def _spans(names: dict[Path, FileName], axes: str, axis: str) -> bool:
    """Whether some image has several files along the axis. Two of them show if they can be one."""
    for members in _members(names, axes):
        files = {names[path].marks[axis].title: path for path in members}
        if len(files) > 1:
            ends = [_sole_image(path) for path in list(files.values())[:: len(files) - 1]]
            if not (ends[0] and ends[1]):
                return False
            lengths = list(zip(ends[0].axes[:-2], ends[0].data.shape, strict=False))
            own = axis + UNKNOWN_AXIS * (axis == "Z")
            has_it = any(letter in own and length > 1 for letter, length in lengths)
            return not has_it and ends[0].data.shape == ends[1].data.shape
    return False


def _sole_image(path: Path) -> Raster | None:
    """None too if it cannot be read, which is said once it is read by itself."""
    with suppress(InputError):
        if path.suffix.lower() in (*TIFF, *PICTURE, *MICROSCOPE, ".npy"):
            first, *others = open_file(path)
            return first if isinstance(first, Raster) and not others else None
    return None


def _plain(path: Path, axes: str) -> Raster:
    """The file's image, less the axes of length 1 that the set has itself."""
    source = open_file(path)[0]
    assert isinstance(source, Raster)
    return squeezed(source, axes)


def files_of(item: "Path | FileSet") -> tuple[Path, ...]:
    return item.files if isinstance(item, FileSet) else (item,)
