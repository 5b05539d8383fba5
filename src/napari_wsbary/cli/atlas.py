"""``wsbary atlas``: one template for all files, and then a few files at a time."""

import shutil
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from napari_wsbary.analyses.atlas.building import AtlasRecipe, Surveyed
from napari_wsbary.analyses.atlas.mapping import MappedFields, Mapper
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.groups.choosing import check_test_options
from napari_wsbary.analyses.groups.plan import asked_doses, check_over, check_trend
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.analyses.groups.track_units import BEFORE
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.api.atlas import with_like_opened
from napari_wsbary.api.console import is_watched, run
from napari_wsbary.api.groups import compare_groups
from napari_wsbary.cli.arguments import OF_THE_TESTS, OF_THE_TRACES
from napari_wsbary.cli.batch import Made, PartlyMade, cause_of
from napari_wsbary.cli.cluster import on_cluster
from napari_wsbary.cli.jobs import Job
from napari_wsbary.cli.messages import say
from napari_wsbary.cli.movies import check_movie_options, is_movie, traces_for
from napari_wsbary.cli.outputs import Makers, atlas_files, atlas_names, traces_files
from napari_wsbary.cli.processes import in_processes
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError, InputWarning, UnusedOption
from napari_wsbary.core.notes import Note, warning
from napari_wsbary.core.options import unused
from napari_wsbary.core.steps import Workers, finish
from napari_wsbary.dataset.dataset import Dataset, Row
from napari_wsbary.store.mapped_fields import load_mapped_fields, save_mapped_fields

if TYPE_CHECKING:
    from distributed import Client

_FILES_A_PART = 4
_PARTS_A_PROCESS = 3  # With fewer, starting one takes longer than it saves.
_PARTS = ".atlas-parts"
_AFTER_MAPPING = *OF_THE_TESTS, *OF_THE_TRACES
_OF_TIME = "interval", "stimulus"  # They change no part, as times are given on assembling.


def checked_atlas(job: Job) -> Job:
    """Refuse what is wrong with the job's options, before any pixel is read."""
    check_movie_options(job, _recipe(job, None))
    control = control_of(job)
    if control is None:
        for name in job.options.keys() & OF_THE_TESTS:
            raise unused(None, name, "--control, or --stimulus with cells that are followed")
        return job
    groups = list(dict.fromkeys(filter(None, (row.tags.get("group") for row in job.dataset.rows))))
    is_within_tracks = control == BEFORE and _has_phases(job)
    if not is_within_tracks and (len(groups) < 2 or str(control) not in groups):
        raise InputError(
            "--control needs a table with that group and another. Its groups are: "
            f"{', '.join(groups) or 'none'}."
        )
    options = job.options
    check_over(options.get("over", "auto"))
    check_test_options(
        options.get("test", "auto"), options.get("adjust_for"), options.get("relative_to")
    )
    trend = options.get("trend", "auto")
    check_trend(trend)
    if trend != "auto":
        asked_doses(trend, groups)
    return job


def control_of(job: Job) -> str | None:
    """What the tests are against, or None if there are to be none."""
    return job.options.get("control", BEFORE if _has_phases(job) else None)


def _has_phases(job: Job) -> bool:
    is_followed = job.options.get("track", "auto") not in (None, False)
    return is_followed and job.options.get("stimulus") is not None


def atlas_names_for(job: Job) -> tuple[str, ...]:
    """Those of the job's files, as far as they can be told before the work."""
    of_movies = False
    with suppress(InputError):  # A bad file fails the job later.
        of_movies = is_movie(_recipe(job, None).dataset.rows[0])
    return atlas_names(control_of(job) is not None, of_movies)


def make_atlas(
    job: Job, out: Path, client: "Client | None", threads: int | None, quiet: bool, may_spawn: bool
) -> Made:
    atlas = _built(job, out, client, threads, quiet, may_spawn)
    traces, notes = None, atlas.warnings
    try:
        traces = traces_for(job, atlas)
    except InputError as error:
        if job.options.keys() & OF_THE_TRACES:
            failure = f"{error} The atlas was written without traces or tests."
            return _made(atlas_files(atlas, None), notes, [failure])
        notes += (warning(f"It has no traces. {error}"),)
    of_traces: Makers = {}
    if traces is not None:
        say(traces.summary)
        of_traces, notes = traces_files(traces), notes + traces.warnings
    tests, failures = None, []
    if control_of(job) is not None:
        try:
            tests = _tests(job, atlas, traces)
        except UnusedOption:
            raise  # One from a settings file is dropped, and the job tried again.
        except InputError as error:
            failures.append(
                f"{error} The atlas was written without tests, with fields.png and fields.csv."
            )
    if tests is not None:
        say(tests.summary)
        notes += tests.warnings
    return _made(atlas_files(atlas, tests) | of_traces, notes, failures)


def _made(makers: Makers, notes: tuple[Note, ...], earlier_failures: Sequence[str]) -> Made:
    """A file that cannot be made fails the job, but costs it none of the others."""
    files, failures = {}, list(earlier_failures)
    for name, make in makers.items():
        try:
            files[name] = make()
        except Exception as error:
            failures.append(f"{name} could not be made. {cause_of(error)}")
    made = files, tuple(dict.fromkeys(notes))
    if failures:
        raise PartlyMade(" ".join(failures), made)
    return made


def _tests(job: Job, atlas: Atlas, traces: Traces | None) -> GroupComparison:
    """A measure that was chosen for the traces is the one that is tested, unless others are."""
    options = {name: job.options[name] for name in OF_THE_TESTS if name in job.options}
    options["control"] = control_of(job)
    is_chosen = "traces" in job.options and "measures" not in options
    takes_traces = is_chosen and options.get("test") != "classic"
    tested = traces if traces is not None and takes_traces else atlas
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # They come later.
        return compare_groups(tested, **options, seed=atlas.settings.seed, progress=False)


def forget_parts(out: Path) -> None:
    shutil.rmtree(out / _PARTS, ignore_errors=True)


def _built(
    job: Job, out: Path, client: "Client | None", threads: int | None, quiet: bool, may_spawn: bool
) -> Atlas:
    """Each part is saved once it is mapped, and an interrupted run goes on from those."""
    folder = out / _PARTS / job.without(*_AFTER_MAPPING, *_OF_TIME).fingerprint[:16]
    surveyed: Surveyed = {}
    with Workers(threads) as workers:
        survey = _recipe(job, threads).survey(workers, surveyed)
        recipe, mapper, notes = run(survey, False if quiet else None)
        if job.options.get("relative_to") is not None:  # The channels are known only now.
            channel_named(mapper.channels, job.options["relative_to"], "relative_to")
        rows = recipe.dataset.rows
        starts = range(0, len(rows), _FILES_A_PART)
        parts = _saved_parts(folder, starts)
        due = {start: rows[start : start + _FILES_A_PART] for start in starts if start not in parts}
        if parts:
            say(f"{job.name}: going on from {len(parts)} of {len(starts)} parts.")
        processes = min(workers.threads, len(due) // _PARTS_A_PROCESS) if may_spawn else 0
        if client is not None:
            surveyed.clear()
            mapping = on_cluster(client, _travelling_tasks(recipe, mapper, due, threads or 1))
        elif processes > 1:
            surveyed.clear()
            mapping = in_processes(_travelling_tasks(recipe, mapper, due, 1), processes)
        else:
            mapping = _mapped_here(recipe, mapper, due, workers, surveyed, quiet)
        with closing(mapping):
            is_hidden = quiet or len(due) == 1 or not is_watched()
            for start, part in tqdm(mapping, "Mapping", len(due), disable=is_hidden):
                parts[start] = part
                with suppress(OSError, InputError):  # Only resuming depends on it.
                    folder.mkdir(parents=True, exist_ok=True)
                    save_mapped_fields(folder / f"{start}.part", part)
    return recipe.assembled(mapper, [parts[start] for start in starts], notes)


def _recipe(job: Job, threads: int | None) -> AtlasRecipe:
    options = with_like_opened({**job.without(*_AFTER_MAPPING).options, "threads": threads})
    return AtlasRecipe.of(job.dataset, options)


def _saved_parts(folder: Path, starts: range) -> dict[int, MappedFields]:
    parts = {}
    for start in starts:
        with suppress(InputError):
            parts[start] = load_mapped_fields(folder / f"{start}.part")
    return parts


def _mapped_here(
    recipe: AtlasRecipe,
    mapper: Mapper,
    due: Mapping[int, Sequence[Row]],
    workers: Workers,
    surveyed: Surveyed,
    quiet: bool,
) -> Generator[tuple[int, MappedFields], None, None]:
    # The bar of the parts stands still for as long as a movie takes.
    shows_cells = not quiet and (len(due) == 1 or mapper.settings.track is not None)
    for start, rows in due.items():
        steps = recipe.mapped(rows, mapper, workers, surveyed)
        yield start, run(steps, None if shows_cells else False)


def _travelling_tasks(
    recipe: AtlasRecipe, mapper: Mapper, due: Mapping[int, Sequence[Row]], threads: int
) -> dict[int, Callable[[], MappedFields]]:
    """A task for each part that has only its own rows, so that it is quick to send."""
    recipe = replace(recipe, like=None, threads=threads)
    return {
        start: partial(_mapped_elsewhere, replace(recipe, dataset=Dataset(rows)), mapper)
        for start, rows in due.items()
    }


def _mapped_elsewhere(recipe: AtlasRecipe, mapper: Mapper) -> MappedFields:
    with Workers(recipe.threads) as workers:
        return finish(recipe.mapped(recipe.dataset.rows, mapper, workers, {}))
