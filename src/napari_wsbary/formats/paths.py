"""The files that a path, a folder or a pattern stands for."""

import glob
import os
import re
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.opening import FOLDER_PREFERENCE, is_single_input


def expand_path(path: str | os.PathLike[str]) -> list[Path]:
    """Absolute paths in natural order, so that cell_2 comes before cell_10."""
    text = os.path.abspath(os.path.expanduser(path))
    if is_single_input(Path(text)):
        return [Path(text)]
    if os.path.isdir(text):
        return _in_folder(Path(text))
    matches = [Path(match) for match in glob.glob(text, recursive=True)]
    files = [match for match in matches if is_single_input(match) and not _hidden(match)]
    files = [file for file in files if "random" in Path(text).name or not is_null_model(file)]
    if not files:
        raise InputError(f"There is no file {os.fspath(path)!r}. Check the path or the pattern.")
    return sorted(files, key=_natural)


def _in_folder(folder: Path) -> list[Path]:
    """The files of the first kind that is there, so that a table beside images is no input."""
    visible = [entry for entry in folder.iterdir() if not (_hidden(entry) or is_null_model(entry))]
    for suffixes in FOLDER_PREFERENCE:
        files = [entry for entry in visible if entry.suffix.lower() in suffixes]
        if files:
            return sorted(files, key=_natural)
    raise InputError(
        f"The folder {str(folder)!r} holds no images, graphs, ROIs or tables. Subfolders are not "
        "searched: use a pattern such as 'folder/**/*.tif' for that."
    )


def _hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$"))


def is_null_model(path: Path) -> bool:
    """CytoSeg writes shuffled graphs beside the real ones."""
    return path.suffix.lower() == ".gpickle" and "randomgraph" in path.name.lower()


def _natural(path: Path) -> list[Any]:
    parts = re.split(r"(\d+)", str(path).lower())
    return [[int(part) if k % 2 else part for k, part in enumerate(parts)], str(path)]
