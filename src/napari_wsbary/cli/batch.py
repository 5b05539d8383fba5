"""Averaging group after group, here or on a cluster."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from tqdm import tqdm

from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.carrying import Carrying
from napari_wsbary.analyses.network.cells import are_networks
from napari_wsbary.analyses.network.making import typical_of
from napari_wsbary.api.console import is_watched, run
from napari_wsbary.cli.jobs import Job
from napari_wsbary.cli.messages import say
from napari_wsbary.cli.output_folder import OutputFolder
from napari_wsbary.cli.outputs import average_files, network_files
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.steps import finish, in_background
from napari_wsbary.dataset.plates import WELLS_LEFT_OUT

OF_THE_OUTPUT = ("carry", "normalize", "smoothing")
_OF_CARRYING = ("normalize", "smoothing", "background", "axes")

Made = tuple[dict[str, bytes], tuple[Note, ...]]
"""A job's files, and its warnings."""


class PartlyMade(InputError):
    """A job failed, but has files that help the user to see why."""

    def __init__(self, cause: str, made: Made) -> None:
        super().__init__(cause)
        self.made = made


def recipe_of(job: Job, threads: int | None) -> Recipe:
    has_labels = any("cells" in row.partners for row in job.dataset.rows)
    takes_shapes = has_labels and job.options.get("mode") in ("mask", "outline")
    if takes_shapes and job.options.get("carry"):
        job = job.without("background")  # It is for the carried channels alone.
    return Recipe.of(job.dataset, {**job.without(*OF_THE_OUTPUT).options, "threads": threads})


def made_from(job: Job, result: Barycenter, threads: int | None) -> Made:
    carried, warnings = None, result.warnings
    if job.options.get("carry"):
        options = {name: job.options[name] for name in _OF_CARRYING if name in job.options}
        images = list(dict.fromkeys(row.main.content for row in job.dataset.rows))
        carried = finish(Carrying.of(result, images, threads=threads, **options).steps())
        warnings += carried.warnings
    files = average_files(result, carried, job.options.get("smoothing", "auto"))
    if are_networks(result.infos):
        try:
            network = finish(in_background(partial(typical_of, result, "auto"), threads))
            files |= network_files(network)
            warnings += network.warnings
        except InputError as error:
            warnings += (warning(f"It has no typical network. {error}"),)
    return files, warnings


def make_here(job: Job, threads: int | None, quiet: bool) -> Made:
    result = run(recipe_of(job, threads).steps(), False if quiet else None)
    return made_from(job, result, threads)


def run_batch(
    jobs: Sequence[Job],
    make: Callable[[Job], Made],
    file_names: tuple[str, ...],
    *,
    out: Path,
    overwrite: bool,
    quiet: bool,
    at_once: int = 1,
) -> int:
    """Run the jobs, and count those that failed. None costs another its result."""
    succeeds = partial(_succeeds, make=make, file_names=file_names, out=out, overwrite=overwrite)
    pool = ThreadPoolExecutor(at_once)
    try:
        outcomes = map(succeeds, jobs) if at_once == 1 else pool.map(succeeds, jobs)
        is_hidden = quiet or len(jobs) == 1 or not is_watched()
        return list(tqdm(outcomes, "Groups", len(jobs), disable=is_hidden)).count(False)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _succeeds(
    job: Job, make: Callable[[Job], Made], file_names: tuple[str, ...], out: Path, overwrite: bool
) -> bool:
    try:
        folder = OutputFolder(out / job.folder, overwrite)
        job = job.hashed()
        if folder.is_finished(job.fingerprint):
            edited = f" ({', '.join(folder.edited)} since edited)" if folder.edited else ""
            say(f"{job.name}: already done, in {folder.path}{edited}")
            return True
        folder.check_free(file_names)
        try:
            files, warnings = job.attempt(make)
        except PartlyMade as error:
            files, warnings = error.made
            folder.write(files, None)
            _say_warnings(job, warnings)
            raise
        folder.write(files, job.fingerprint)
    except Exception as error:
        say(f"{job.name}: failed. {cause_of(error)}", sys.stderr)
        return False
    _say_warnings(job, warnings)
    say(f"{job.name}: done, in {folder.path}")
    return True


def cause_of(error: Exception) -> str:
    """An error that is not ours may have no words, but has its kind."""
    return str(error) if isinstance(error, InputError) else repr(error)


def _say_warnings(job: Job, warnings: Sequence[Note]) -> None:
    for note in warnings:
        if note.kind != WELLS_LEFT_OUT:  # That is about the whole plate, and was said at the start.
            say(f"{job.name}: warning. {note}", sys.stderr)
