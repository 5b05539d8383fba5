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
    if not files:
        raise InputError(f"There is no file {os.fspath(path)!r}. Check the path or the pattern.")
    return sorted(files, key=_natural)


def _in_folder(folder: Path) -> list[Path]:
    """The files of the first kind that is there, so that a table beside images is no input."""
    visible = [entry for entry in folder.iterdir() if not _hidden(entry)]
    for suffixes in FOLDER_PREFERENCE:
        files = [entry for entry in visible if entry.suffix.lower() in suffixes]
        if files:
            return sorted(files, key=_natural)
    raise InputError(
        f"The folder {str(folder)!r} holds no images, graphs, ROIs or tables. Subfolders are not "
        "searched: use a pattern such as 'folder/**/*.tif' for that."
    )


def pair_paths(items: list[Any], regions: list[Path], option: str) -> list[Path]:
    """For each input file, the region file whose name is its own, extends it or has its number."""
    if not all(isinstance(item, Path) for item in items):
        if len(items) != len(regions):
            raise InputError(
                f"{option}= has {len(regions)} files for {len(items)} inputs. Give one each."
            )
        return regions
    by_key: list[dict[Any, list[Path]]] = [{}, {}, {}]
    for region in regions:
        words = _words(region)
        runs = {words[a:b] for a in range(len(words)) for b in range(a + 1, len(words) + 1)}
        kinds: tuple[set[Any], ...] = {words}, runs, {_numbers(region)} - {()}
        for table, own_keys in zip(by_key, kinds, strict=True):
            for key in own_keys:
                table.setdefault(key, []).append(region)
    chosen: dict[Path, Path] = {}
    for item in items:
        keys = _words(item), _words(item), _numbers(item)
        found = next(
            (table[key] for table, key in zip(by_key, keys, strict=True) if key in table), []
        )
        found = found or (regions if len(items) == len(regions) == 1 else [])
        if len(found) != 1 or chosen.setdefault(found[0], item) != item:
            raise InputError(
                f"{item.name!r} has no one file of its own among the {option} in "
                f"{str(regions[0].parent)!r}. Name each after its image, as in 'cell_1_mask.tif', "
                f"or give {option}= as a list in the images' order."
            )
    own = {item: region for region, item in chosen.items()}
    return [own[item] for item in items]


def _hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$"))


def _words(path: Path) -> tuple[str, ...]:
    return tuple(re.findall(r"\d+|[^\W\d_]+", path.stem.lower().removesuffix(".ome")))


def _numbers(path: Path) -> tuple[int, ...]:
    return tuple(int(word) for word in _words(path) if word.isdecimal())


def _natural(path: Path) -> list[Any]:
    parts = re.split(r"(\d+)", str(path).lower())
    return [[int(part) if k % 2 else part for k, part in enumerate(parts)], str(path)]
