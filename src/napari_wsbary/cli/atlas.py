"""``wsbary atlas``: one template for all files, and then a few files at a time."""

import shutil
import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from napari_wsbary.analyses.atlas.building import AtlasRecipe, Surveyed
from napari_wsbary.analyses.atlas.mapping import MappedFields, Mapper
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.api.atlas import with_like_opened
from napari_wsbary.api.console import is_watched, run
from napari_wsbary.api.groups import compare_groups
from napari_wsbary.cli.arguments import OF_THE_TESTS
from napari_wsbary.cli.batch import Made
from napari_wsbary.cli.cluster import watching
from napari_wsbary.cli.groups import Group
from napari_wsbary.cli.messages import say
from napari_wsbary.cli.outputs import atlas_files
from napari_wsbary.cli.processes import in_processes
from napari_wsbary.core.errors import InputError, InputWarning
from napari_wsbary.core.options import unused
from napari_wsbary.core.steps import Workers, finish
from napari_wsbary.store.mapped_fields import load_mapped_fields, save_mapped_fields

_FILES_A_PART = 4
_PARTS_A_PROCESS = 3  # With fewer, starting one takes longer than it saves.
_PARTS = ".atlas-parts"


def checked_atlas(job: Group) -> Group:
    _recipe(job, None)
    for name in job.options.keys() & OF_THE_TESTS if "control" not in job.options else ():
        raise unused(None, name, "--control")
    groups = list(dict.fromkeys(row.group for row in job.rows if row.group))
    if "control" in job.options and (len(groups) < 2 or str(job.options["control"]) not in groups):
        raise InputError(
            "--control needs a table with that group and another. Its groups are: "
            f"{', '.join(groups) or 'none'}."
        )
    return job


def make_atlas(
    job: Group, out: Path, client: Any, threads: int | None, quiet: bool, may_spawn: bool
) -> Made:
    atlas = _built(job, out, client, threads, quiet, may_spawn)
    if "control" not in job.options:
        return atlas_files(atlas, None), atlas.warnings
    asked = {name: job.options[name] for name in OF_THE_TESTS if name in job.options}
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # They are said below.
        tested = compare_groups(atlas, **asked, seed=atlas.settings.seed, progress=False)
    say(tested.summary)
    return atlas_files(atlas, tested), atlas.warnings + tested.warnings


def forget_parts(out: Path) -> None:
    shutil.rmtree(out / _PARTS, ignore_errors=True)


def _built(
    job: Group, out: Path, client: Any, threads: int | None, quiet: bool, may_spawn: bool
) -> Atlas:
    """Each part is saved once it is mapped, and an interrupted run goes on from those."""
    mapping = replace(job, options={k: v for k, v in job.options.items() if k not in OF_THE_TESTS})
    folder, kept = out / _PARTS / mapping.fingerprint[:16], Surveyed()
    with Workers(threads) as workers:
        survey = _recipe(job, threads).survey(workers, kept)
        recipe, mapper, notes = run(survey, False if quiet else None)
        starts = range(0, len(recipe.fields), _FILES_A_PART)
        parts = {start: _saved(folder / f"{start}.part") for start in starts}
        due = [start for start, part in parts.items() if part is None]
        if len(due) < len(parts):
            say(f"{job.name}: going on from {len(parts) - len(due)} of {len(parts)} parts.")
        processes = min(workers.threads, len(due) // _PARTS_A_PROCESS) if may_spawn else 0
        if client is not None:
            kept.clear()
            mapped = _on_cluster(client, _tasks(recipe, mapper, due, threads or 1))
        elif processes > 1:
            kept.clear()
            mapped = in_processes(_tasks(recipe, mapper, due, 1), processes)
        else:
            mapped = (
                (k, finish(recipe.mapped(_members(recipe, k), mapper, workers, kept))) for k in due
            )
        with closing(mapped):
            for start, part in tqdm(mapped, "Mapping", len(due), disable=quiet or not is_watched()):
                parts[start] = part
                with suppress(OSError, InputError):  # Only resuming depends on it.
                    folder.mkdir(parents=True, exist_ok=True)
                    save_mapped_fields(folder / f"{start}.part", part)
    return recipe.assembled(mapper, [part for part in parts.values() if part], notes)


def _recipe(job: Group, threads: int | None) -> AtlasRecipe:
    files, options = job.call()
    for column, option in ("channel", "channel"), ("weight", "input_weights"):
        if option in options:
            raise InputError(
                f"An atlas takes every channel, and no weights. Remove the table's {column} column."
            )
    options["cells"] = options.pop("labels", None)
    options = {name: value for name, value in options.items() if name not in OF_THE_TESTS}
    has_images = options["cells"] != files
    options = with_like_opened(options | {"threads": threads})
    return AtlasRecipe.of(files if has_images else None, options)


def _members(recipe: AtlasRecipe, start: int) -> range:
    return range(len(recipe.fields))[start : start + _FILES_A_PART]


def _saved(path: Path) -> MappedFields | None:
    with suppress(InputError):
        return load_mapped_fields(path)
    return None


def _tasks(
    recipe: AtlasRecipe, mapper: Mapper, due: list[int], threads: int
) -> dict[int, Callable[[], MappedFields]]:
    """By their part. Each has only its own fields, so that it can travel."""
    fields = {start: [recipe.fields[k] for k in _members(recipe, start)] for start in due}
    return {
        start: partial(_mapped, replace(recipe, fields=own, like=None, threads=threads), mapper)
        for start, own in fields.items()
    }


def _on_cluster(
    client: Any, tasks: Mapping[int, Callable[[], MappedFields]]
) -> Generator[tuple[int, MappedFields], None, None]:
    from distributed import as_completed

    with watching(client):
        starts = {client.submit(task, pure=False): start for start, task in tasks.items()}
        for future in as_completed(list(starts), loop=client.loop):
            yield starts.pop(future), future.result()


def _mapped(recipe: AtlasRecipe, mapper: Mapper) -> MappedFields:
    with Workers(recipe.threads) as workers:
        return finish(recipe.mapped(range(len(recipe.fields)), mapper, workers, {}))
