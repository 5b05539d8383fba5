"""Guessing what files and folders hold."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.dataset.names import mask_key, names_nuclei
from napari_wsbary.dataset.paths import expand_path, natural
from napari_wsbary.dataset.picks import Pick, PickRole
from napari_wsbary.formats.arrays import is_piecewise_constant
from napari_wsbary.formats.batch_table import is_batch_table
from napari_wsbary.formats.opening import is_single_input, open_file
from napari_wsbary.formats.plate_map import read_plate_map
from napari_wsbary.formats.sources import Raster, Role, ShapeSet

FILE_ROLES: tuple[PickRole, ...] = (
    "image",
    "cells",
    "nuclei",
    "spots",
    "filaments",
    "plate",
    "values",
)
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_MOST_FILES_LOOKED_AT = 8
_WORD_FOR_LABELS = re.compile(r"cells?|labels?|masks?")


def file_picks(paths: Sequence[Path], has_images: bool) -> list[Pick]:
    """Files of one role make one pick. A folder of folders stands for those.

    Unless the study `has_images` or labels, whatever else is added is the signal itself.
    """
    files_by_guess = defaultdict(list)
    others = []
    are_from_several_folders = len({path.parent for path in paths}) > 1
    for path in paths:
        if not is_single_input(path):
            others += _folder_picks(path, may_descend=True)
            continue
        # Of images/a.tif, cells/a.tif and nuclei/a.tif, only the folders say which is which.
        name_tells = not are_from_several_folders or _is_a_name_for_labels(path)
        folder_tells = not name_tells and _is_a_name_for_labels(path.parent)
        role, reason = _guess(path, path.parent if folder_tells else path)
        if role in ("plate", "values"):
            others.append(pick_of_paths([str(path)], role, reason))
        else:
            files_by_guess[role, reason].append(str(path))
    picks = [pick_of_paths(files, *guess) for guess, files in files_by_guess.items()] + others
    if has_images or any(pick.role in ("image", "cells") for pick in picks):
        return picks
    return [
        pick.taken_for("image", "There are no images or cells that it could belong to.")
        if pick.role in ("nuclei", "spots", "filaments")
        else pick
        for pick in picks
    ]


def pick_of_paths(paths: Sequence[str], role: PickRole, reason: str) -> Pick:
    name = Path(paths[0]).name
    if len(paths) > 1:
        name += f" and {len(paths) - 1} more"
    return Pick(name, role, reason, tuple(paths))


def _folder_picks(folder: Path, may_descend: bool) -> list[Pick]:
    subfolders = sorted((path for path in folder.glob("[!.]*") if path.is_dir()), key=natural)
    files = _files_in(folder)
    if may_descend and subfolders and all(file.suffix.lower() in _TABLES for file in files):
        picks = []
        for subfolder in subfolders:
            picks += _folder_picks(subfolder, may_descend=False)
        return picks + file_picks(files, has_images=True)
    if not files:
        # The folder that the user named is listed all the same, and the table says what is wrong.
        return [pick_of_paths([str(folder)], "image", "It has no images.")] if may_descend else []
    if len(files) <= _MOST_FILES_LOOKED_AT and len({_guess(file, file)[0] for file in files}) > 1:
        return file_picks(files, has_images=False)
    picks = [pick_of_paths([str(folder)], *_guess(files[0], folder))]
    labels = _files_in(folder, "cells") if picks[0].role == "image" else []
    if labels and set(labels).isdisjoint(files):
        picks.append(pick_of_paths([str(folder)], "cells", "Masks lie beside the images."))
    return picks


def _files_in(folder: Path, role: Role | None = None) -> list[Path]:
    try:
        return expand_path(folder, role).paths
    except InputError:
        return []


def _guess(file: Path, named: Path) -> tuple[PickRole, str]:
    """The role of a file and the reason for it. `named` is the file itself or its folder."""
    is_table = file.suffix.lower() in _TABLES
    if is_batch_table(file):
        return "image", "It is a table that lists files."
    if is_table and _is_plate_map(file):
        return "plate", "It is a table of wells."
    try:
        source = open_file(file)[0]
        if isinstance(source, ShapeSet) and source.is_graph:
            return "filaments", "It holds a graph."
        if isinstance(source, ShapeSet):
            return _regions(named, "It holds outlines")
        if not isinstance(source, Raster):
            return "spots", "It holds points."
        if source.is_labels:
            return _regions(named, "It holds labels")
        if not mask_key(file).is_mask and not _is_a_name_for_labels(named):
            return "image", "It is not named as labels are."
        if _has_flat_patches(source):
            return _regions(named, "It looks like labels")
    except InputError:
        if is_table:
            return "values", "It is a table with no coordinates."
        return "image", "It could not be read."
    return "image", "It has grey values."


def _regions(named: Path, reason: str) -> tuple[PickRole, str]:
    if names_nuclei(named.stem):
        return "nuclei", f"{reason}, and is named for nuclei."
    return "cells", f"{reason}."


def _is_plate_map(table: Path) -> bool:
    try:
        return bool(read_plate_map(table))
    except InputError:
        return False


def _is_a_name_for_labels(named: Path) -> bool:
    words = re.findall(r"[a-z]+", named.stem.lower())
    last_word = words[-1] if words else ""
    return names_nuclei(last_word) or bool(_WORD_FOR_LABELS.fullmatch(last_word))


def _has_flat_patches(image: Raster) -> bool:
    middle = tuple(length // 2 for length in image.data.shape[:-2])
    return is_piecewise_constant(np.asarray(image.data[(*middle, slice(None), slice(None))]))
