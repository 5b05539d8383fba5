"""Averaging group after group, here or on a cluster."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tqdm import tqdm

from napari_wsbary.api.averaging import Averaging
from napari_wsbary.api.carrying import Carrying
from napari_wsbary.api.console import run
from napari_wsbary.api.opening import scenes_of
from napari_wsbary.cli.groups import Group
from napari_wsbary.cli.output_folder import OutputFolder
from napari_wsbary.cli.outputs import average_files, average_names
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import finish
from napari_wsbary.draw.rendering import RenderSettings
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.result import Barycenter

OF_THE_OUTPUT = ("carry", "normalize", "smoothing")
Made = tuple[dict[str, bytes], tuple[str, ...]]
"""A group's files, and its warnings."""


def averaging_of(group: Group, threads: int | None) -> Averaging:
    files, options = group.call()
    return Averaging(
        files, {k: v for k, v in options.items() if k not in OF_THE_OUTPUT} | {"threads": threads}
    )


def made_from(group: Group, result: Barycenter) -> Made:
    options, carried = group.options, None
    smoothing = options.get("smoothing", RenderSettings.smoothing)
    if options.get("carry"):
        entries = averaging_of(group, None).request.entries
        signals = [
            scene for entry in entries for scene in scenes_of(entry.item, entry.settings.scene)
        ]
        reading = ReadSettings(background=None, axes=options.get("axes"))
        carried = finish(
            Carrying(signals, reading, bool(options.get("normalize")), smoothing).steps(result)
        )
    return average_files(result, carried, smoothing), result.warnings


def make_here(group: Group, threads: int | None, quiet: bool) -> Made:
    return made_from(group, run(averaging_of(group, threads).steps(), False if quiet else None))


def run_batch(
    groups: Sequence[Group],
    out: Path,
    make: Callable[[Group], Made],
    at_once: int,
    overwrite: bool,
    quiet: bool,
) -> int:
    """Returns how many groups failed. None costs another its result."""

    def attempt(group: Group) -> bool:
        try:
            folder = OutputFolder(out / group.folder, overwrite)
            fingerprint = group.fingerprint()
            if folder.is_finished(fingerprint):
                say(f"{group.name}: already done, in {folder.path}")
                return True
            folder.check_free(average_names(bool(group.options.get("carry"))))
            files, warnings = make(group)
            folder.write(files, fingerprint)
        except CancelledError:
            raise
        except Exception as error:
            cause = error if isinstance(error, InputError) else repr(error)
            say(f"{group.name}: failed. {cause}", sys.stderr)
            return False
        for warning in warnings:
            say(f"{group.name}: warning. {warning}", sys.stderr)
        say(f"{group.name}: done, in {folder.path}")
        return True

    pool = ThreadPoolExecutor(at_once)
    try:
        outcomes = map(attempt, groups) if at_once == 1 else pool.map(attempt, groups)
        shown = tqdm(outcomes, "Groups", len(groups), disable=quiet or len(groups) == 1)
        return list(shown).count(False)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def say(text: str, stream: Any = None) -> None:
    tqdm.write(text, stream or sys.stdout)
