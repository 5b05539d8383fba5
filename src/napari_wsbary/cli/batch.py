"""Averaging group after group, here or on a cluster."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tqdm import tqdm

from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.carrying import Carrying
from napari_wsbary.api.console import is_watched, run
from napari_wsbary.cli.groups import Group
from napari_wsbary.cli.messages import say
from napari_wsbary.cli.output_folder import OutputFolder
from napari_wsbary.cli.outputs import average_files
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import finish

OF_THE_OUTPUT = ("carry", "normalize", "smoothing")
Made = tuple[dict[str, bytes], tuple[str, ...]]
"""A group's files, and its warnings."""


def recipe_of(group: Group, threads: int | None) -> Recipe:
    files, options = group.call()
    shapes_only = "labels" in options and options.get("mode") in ("mask", "outline")
    dropped = (*OF_THE_OUTPUT, *["background"] * bool(shapes_only and options.get("carry")))
    return Recipe.of(
        files, {k: v for k, v in options.items() if k not in dropped} | {"threads": threads}
    )


def made_from(group: Group, result: Barycenter) -> Made:
    options, carried = group.options, None
    if options.get("carry"):
        asked = {
            k: options[k] for k in ("normalize", "smoothing", "background", "axes") if k in options
        }
        carried = finish(Carrying.of(result, list(dict.fromkeys(group.call()[0])), **asked).steps())
    files = average_files(result, carried, options.get("smoothing", "auto"))
    return files, result.warnings + (carried.warnings if carried else ())


def make_here(group: Group, threads: int | None, quiet: bool) -> Made:
    return made_from(group, run(recipe_of(group, threads).steps(), False if quiet else None))


def run_batch(
    groups: Sequence[Group],
    out: Path,
    make: Callable[[Group], Made],
    at_once: int,
    overwrite: bool,
    quiet: bool,
    names: tuple[str, ...],
) -> int:
    """Returns how many groups failed. None costs another its result. `names` are of its files."""

    def attempt(group: Group) -> bool:
        try:
            folder = OutputFolder(out / group.folder, overwrite)
            group = group.hashed()
            if folder.is_finished(group.fingerprint):
                edited = f" ({', '.join(folder.edited)} since edited)" * bool(folder.edited)
                say(f"{group.name}: already done, in {folder.path}{edited}")
                return True
            folder.check_free(names)
            files, warnings = group.attempt(make)
            folder.write(files, group.fingerprint)
        except Exception as error:
            cause = error if isinstance(error, InputError) else repr(error)
            say(f"{group.name}: failed. {cause}", sys.stderr)
            return False
        for note in warnings:
            say(f"{group.name}: warning. {note}", sys.stderr)
        say(f"{group.name}: done, in {folder.path}")
        return True

    pool = ThreadPoolExecutor(at_once)
    try:
        outcomes = map(attempt, groups) if at_once == 1 else pool.map(attempt, groups)
        hidden = quiet or len(groups) == 1 or not is_watched()
        shown = tqdm(outcomes, "Groups", len(groups), disable=hidden)
        return list(shown).count(False)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
