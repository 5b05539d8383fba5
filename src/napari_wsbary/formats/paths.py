"""The files that a path, a folder or a pattern stands for."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.names import mask_key
from napari_wsbary.core.notes import Note, some_of
from napari_wsbary.formats.opening import (
    FOLDER_PREFERENCE,
    LABEL_PREFERENCE,
    MICROSCOPE,
    PICTURE,
    TIFF,
    is_single_input,
    is_zarr,
)
from napari_wsbary.formats.sources import Role

_THUMBNAIL = re.compile(r"(?i)_thumb(nail)?(?![g-z])")
_BY_PRODUCT = re.compile(
    r"(?i)(_(cp_)?(flows?|dP|cellprob)(_cp_masks)?\.\w+|_cp_output\.\w+|_outlines(_cp_masks)?\.png|_probabilities\.\w+)$"
)
_IMAGES, _OUTLINES = TIFF + MICROSCOPE + PICTURE, (".geojson", ".roi")
_NUCLEAR = re.compile(r"(?i)(?<![a-z])nuc")


class Found(NamedTuple):
    paths: list[Path]
    notes: tuple[Note, ...] = ()


def expand_path(path: str | os.PathLike[str], role: Role | None = None) -> Found:
    """Absolute paths in natural order, so that cell_2 comes before cell_10.

    Where masks lie beside their images, a `role` asks for the masks, and None for the images.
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
    entries, notes = without_extras(entries, role)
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
    keys = {one: mask_key(one) for one in paths}
    images = {one for one in paths if not keys[one][0] and one.suffix.lower() in _IMAGES}
    fields = {(one.parent, keys[one][1]) for one in images}
    made = [one for one in paths if keys[one][0]]
    masks = [one for one in made if not _BY_PRODUCT.search(one.name)]
    if role is not None:
        # Outlines need no word in their names, as they can be no image.
        masks += [one for one in paths if not keys[one][0] and one.suffix.lower() in _OUTLINES]
        masks = [one for one in masks if one.suffix.lower() in LABEL_PREFERENCE]
        are_beside = any((one.parent, keys[one][1]) in fields for one in masks)
        if masks and (are_beside or not images):
            paths = _one_for_each_field(masks, role, keys)
    elif any((one.parent, keys[one][1]) in fields for one in made):
        paths = [one for one in paths if not keys[one][0]]
        names = some_of([one.name for one in masks or made])
        notes += (
            Note(f"The masks beside the images ({names}) are no images. They can serve as labels."),
        )
    return Found(paths, notes)


def _one_for_each_field(masks: list[Path], role: Role, keys: Mapping[Path, Any]) -> list[Path]:
    """Those of the role, if nuclei have their own. Cellpose saves one result in several forms."""
    masks = [one for one in masks if bool(_NUCLEAR.search(one.name)) == (role == "nuclei")] or masks
    ranks = {one: LABEL_PREFERENCE.index(one.suffix.lower()) for one in masks}
    best: dict[Any, int] = {}
    for one in masks:
        field = one.parent, keys[one][1]
        best[field] = min(ranks[one], best.get(field, ranks[one]))
    return sorted(
        (one for one in masks if ranks[one] == best[one.parent, keys[one][1]]), key=natural
    )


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
