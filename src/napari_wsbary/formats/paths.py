"""The files that a path, a folder or a pattern stands for."""

import glob
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.names import mask_key
from napari_wsbary.core.notes import Note, some_of, warning
from napari_wsbary.formats.arrays import is_piecewise_constant
from napari_wsbary.formats.opening import (
    FOLDER_PREFERENCE,
    LABEL_PREFERENCE,
    MICROSCOPE,
    PICTURE,
    TIFF,
    is_single_input,
    is_zarr,
    open_file,
)
from napari_wsbary.formats.sources import Raster, Role

_THUMBNAIL = re.compile(r"(?i)_thumb(nail)?(?![g-z])")
_BY_PRODUCT = re.compile(
    r"(.*?)_(?:(?:cp_)?(?:flows|dP|cellprob|outlines)(?:_cp_masks)?|cp_output|Probabilities)\.(?:png|tiff?)"
)
_IMAGES, _OUTLINES = TIFF + MICROSCOPE + PICTURE, (".geojson", ".roi")
_NUCLEAR = re.compile(r"(?i)(?<![a-z])nuc(?:lei|leus|lear)?(?![a-z\d])")


class Found(NamedTuple):
    paths: list[Path]
    notes: tuple[Note, ...] = ()


def expand_path(
    path: str | os.PathLike[str], role: Role | None = None, every_file: bool = False
) -> Found:
    """Absolute paths in natural order, so that cell_2 comes before cell_10.

    Where masks lie beside their images, a `role` asks for the masks, and None for the images.
    `every_file` sets none aside.
    """
    text = os.path.abspath(os.path.expanduser(path))
    if is_single_input(Path(text)):
        return Found(_within(Path(text), role))
    if os.path.isdir(text):
        entries = [one for one in Path(text).iterdir() if not is_null_model(one)]
    else:
        entries = [
            one for one in map(Path, glob.glob(text, recursive=True)) if is_single_input(one)
        ]
        entries = [one for one in entries if "random" in Path(text).name or not is_null_model(one)]
    entries = sorted((one for one in entries if not one.name.startswith((".", "~$"))), key=natural)
    entries, notes = Found(entries) if every_file else without_extras(entries, role)
    if os.path.isdir(text):
        entries = _of_first_kind(entries, text, role)
    if not entries:
        raise InputError(f"There is no file {os.fspath(path)!r}. Check the path or the pattern.")
    return Found([own for one in entries for own in _within(one, role)], notes)


def without_extras(paths: list[Path], role: Role | None) -> Found:
    """Less thumbnails, the later files of one image, and either the masks or their images."""
    present, notes = set(paths), tuple[Note, ...]()
    thumbnails = {one for one in paths if _THUMBNAIL.search(one.name)}
    if 0 < len(thumbnails) < len(present):
        paths = [one for one in paths if one not in thumbnails]
        notes += (Note(f"{len(thumbnails)} thumbnail(s) in the same folder were skipped."),)
    paths = [one for one in paths if not _continues_another(one, present)]
    stems = {one.with_suffix("") for one in paths}
    made_from = {one: _BY_PRODUCT.fullmatch(one.name) for one in paths}
    paths = [
        one for one, own in made_from.items() if not (own and one.with_name(own[1] or "_") in stems)
    ]
    fields = {one: (one.parent, mask_key(one)[1]) for one in paths}
    masks = _masks_among(paths, fields)
    others = [one for one in paths if one not in masks]
    images = [one for one in others if one.suffix.lower() in _IMAGES]
    if not masks or (role is None and not images):
        return Found(paths, notes)
    if role is None:
        names = some_of([one.name for one in masks])
        note = Note(f"The masks beside the images ({names}) were set aside. They can be labels.")
        return Found(others, (*notes, note))
    covered = {fields[one] for one in masks}
    if bare := [one.name for one in images if fields[one] not in covered]:
        notes += (
            warning(f"Only the folder's masks were read. Some files have none: {some_of(bare)}."),
        )
    return Found(_one_for_each_field(masks, role), notes)


def _masks_among(paths: list[Path], fields: Mapping[Path, Any]) -> dict[Path, Any]:
    """With their fields. A word such as "label" is not enough: one must lie beside its image."""
    named = {one for one in paths if mask_key(one)[0] or one.suffix.lower() in _OUTLINES}
    imaged = {fields[one] for one in paths if one not in named and one.suffix.lower() in _IMAGES}
    candidates = [one for one in paths if one in named and one.suffix.lower() in LABEL_PREFERENCE]
    if not imaged:
        kinds = {one.suffix for one in candidates}
        are_all_named = all(one in named for one in paths if one.suffix in kinds)
        return {one: fields[one] for one in candidates if are_all_named}
    # Of files that differ only in their numbers, the first speaks for all.
    verdicts: dict[str, bool] = {}
    for one in (one for one in candidates if fields[one] in imaged):
        if _style(one) not in verdicts:
            verdicts[_style(one)] = _marks_regions(one)
    if not any(verdicts.values()):
        return {}
    return {
        one: fields[one]
        for one in candidates
        if verdicts.get(_style(one)) or (_style(one) not in verdicts and _marks_regions(one))
    }


def _style(path: Path) -> str:
    return re.sub(r"[\dA-F-]{36}|[A-P]?\d+", "#", path.name)


def _marks_regions(path: Path) -> bool:
    """Whether it holds outlines, or flat patches. If it cannot be read, that is said later."""
    if path.suffix.lower() not in _IMAGES:
        return True
    with suppress(InputError):
        source = open_file(path)[0]
        assert isinstance(source, Raster)
        plane = len(source.axes) - 2 - source.axes.endswith("S")
        middle = [n // 2 if k < plane else slice(0, 2048) for k, n in enumerate(source.data.shape)]
        values = np.asarray(source.data[tuple(middle)])
        return is_piecewise_constant(values.max(axis=2) if values.ndim > 2 else values)
    return True


def _one_for_each_field(masks: Mapping[Path, Any], role: Role) -> list[Path]:
    """Those of the role, if nuclei have their own. Cellpose saves one result in several forms."""
    nuclear = {one for one in masks if _NUCLEAR.search(one.name)}
    has_both = {masks[one] for one in nuclear} & {masks[one] for one in masks.keys() - nuclear}
    kept = [one for one in masks if not has_both or (one in nuclear) == (role == "nuclei")]
    ranks = {one: LABEL_PREFERENCE.index(one.suffix.lower()) for one in kept}
    best = {masks[one]: ranks[one] for one in sorted(kept, key=lambda one: -ranks[one])}
    return [one for one in kept if ranks[one] == best[masks[one]]]


def _of_first_kind(entries: list[Path], folder: str, role: Role | None) -> list[Path]:
    """The files of the first kind that is there, so that a table beside images is no input."""
    if (
        role
        and entries
        and all(one.suffix.lower() in LABEL_PREFERENCE and mask_key(one)[0] for one in entries)
    ):
        return entries
    for suffixes in FOLDER_PREFERENCE[bool(role) :]:
        if files := [entry for entry in entries if entry.suffix.lower() in suffixes]:
            return files
    raise InputError(
        f"The folder {folder!r} holds no images, graphs, ROIs or tables. Subfolders are not "
        "searched: use a pattern such as 'folder/**/*.tif' for that."
    )


def _within(path: Path, role: Role | None) -> list[Path]:
    if not is_zarr(path):
        return [path]
    from napari_wsbary.formats.ome_zarr import images_in

    found = images_in(path, as_labels=role is not None)
    of_the_role = [one for one in found if bool(_NUCLEAR.search(one.name)) == (role == "nuclei")]
    return sorted(of_the_role if role and of_the_role else found, key=natural)


def _continues_another(path: Path, present: set[Path]) -> bool:
    if len(present) < 2 or not path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        return False
    from napari_wsbary.formats.micro_manager import first_file_of
    from napari_wsbary.formats.tiff import files_before

    if "_MMStack" in path.name:
        return first_file_of(path) != path and first_file_of(path) in present
    before = files_before(path)
    return bool(before) and before <= present


def is_null_model(path: Path) -> bool:
    """CytoSeg writes shuffled graphs beside the real ones."""
    return path.suffix.lower() == ".gpickle" and "randomgraph" in path.name.lower()


def natural(path: Path | str) -> list[Any]:
    parts = re.split(r"(\d+)", str(path).lower())
    return [[int(part) if k % 2 else part for k, part in enumerate(parts)], str(path)]
