"""``wsbary average``, ``wsbary atlas``, ``wsbary compare`` and ``wsbary distance``."""

import atexit
import gc
import io
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_wsbary.analyses.compare.result import SCOPES, Comparison
from napari_wsbary.api.accuracy import distance
from napari_wsbary.api.analyses import compare
from napari_wsbary.cli import cluster
from napari_wsbary.cli.arguments import ATLAS_FLAGS, OF_A_DISTANCE, OPTION_KINDS, make_parser
from napari_wsbary.cli.atlas import checked_atlas, forget_parts, make_atlas
from napari_wsbary.cli.batch import OF_THE_OUTPUT, make_here, run_batch
from napari_wsbary.cli.groups import Group, groups_of
from napari_wsbary.cli.messages import say
from napari_wsbary.cli.output_folder import OutputFolder
from napari_wsbary.cli.outputs import COMPARISON_FILES, atlas_names, average_names, comparison_files
from napari_wsbary.cli.rows import batch_rows
from napari_wsbary.core.errors import InputError, InputWarning
from napari_wsbary.core.notes import several
from napari_wsbary.core.options import option_names, refuse_idle, take_options, unused
from napari_wsbary.core.steps import usual_threads
from napari_wsbary.dataset.batch_rows import lookup_for
from napari_wsbary.dataset.inputs import READING_OPTIONS
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.batch_table import ATLAS_COLUMNS, BESIDE
from napari_wsbary.formats.settings_file import read_settings
from napari_wsbary.solve.settings import SolveSettings

_GROUPS_AT_ONCE = 16


def main(argv: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Not every console has µ.
    arguments = make_parser().parse_args(argv)
    arguments.is_own_process = argv is None
    if arguments.is_own_process:
        _leave_the_libraries_uncollected()
    commands = {"average": _average, "atlas": _atlas, "compare": _compare, "distance": _distance}
    try:
        with warnings.catch_warnings(), usual_threads(getattr(arguments, "threads", None)):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning. {message}", sys.stderr)
            return commands[arguments.command](arguments, _settings(arguments))
    except InputError as error:
        say(f"wsbary: {error}", sys.stderr)
        return 2
    except KeyboardInterrupt:
        say("wsbary: interrupted. The same command resumes it.", sys.stderr)
        return 130


def _leave_the_libraries_uncollected() -> None:
    """Walking their objects, again and again and at exit, takes a tenth of a short run."""
    gc.freeze()
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _settings(arguments: Namespace) -> Group:
    """A group of no files: the settings file's options and then the flags', checked at once."""
    known = {*option_names(ReadSettings, SolveSettings), "align_on", *OF_THE_OUTPUT}
    if arguments.command == "atlas":
        known = set(ATLAS_FLAGS)
    options = read_settings(arguments.settings) if arguments.settings else {}
    if unknown := sorted(options.keys() - known):
        raise InputError(
            f"{str(arguments.settings)!r} has the unknown option {unknown[0]!r}. "
            "Correct or remove it."
        )
    flags = {name: value for name, value in vars(arguments).items() if name in known}
    for name in "mask", "like", "plate":
        if path := getattr(arguments, name, None):
            flags[name] = Path(path).absolute()
    given = Group("", (), options | flags, frozenset(options.keys() - flags.keys()))
    given = given.attempt(partial(_checked, arguments.command))
    is_atlas, with_labels = (
        arguments.command == "atlas",
        {**given.options, "labels": arguments.labels},
    )
    return replace(
        given, lookup=lookup_for(with_labels, is_atlas, is_atlas and not arguments.inputs)
    )


def _checked(command: str, given: Group) -> Group:
    options = given.options
    if command == "atlas":
        return given  # Its recipe checks them before any pixel is read.
    for kind in OPTION_KINDS:
        refuse_idle(kind(**take_options(kind, dict(options))))
    for name, value in options.items():
        of_carrying = name in ("carry", "normalize") and value
        if of_carrying and not (command == "average" and options.get("carry")):
            raise unused(None, name, "wsbary average --carry")
        if command == "distance" and name not in (*READING_OPTIONS, *OF_A_DISTANCE):
            raise unused(None, name, "an average")
    return given


def _average(arguments: Namespace, given: Group) -> int:
    groups = groups_of(
        batch_rows(arguments.inputs, given.lookup, arguments, labels=arguments.labels), given
    )
    batch = partial(
        run_batch,
        groups,
        arguments.out,
        overwrite=arguments.overwrite,
        quiet=arguments.quiet,
        names=average_names(bool(given.options.get("carry"))),
    )
    with _client(arguments) as client:
        if client is None:
            failed = batch(partial(make_here, threads=arguments.threads, quiet=arguments.quiet), 1)
        else:
            failed = batch(
                partial(cluster.make_on, client, threads=arguments.threads or 1), _GROUPS_AT_ONCE
            )
    if failed:
        say(f"wsbary: {failed} of {several(len(groups), 'group')} failed.", sys.stderr)
    return int(failed > 0)


def _atlas(arguments: Namespace, given: Group) -> int:
    beside = {role: getattr(arguments, role) for role in BESIDE if role != "filaments"}
    if not (arguments.inputs or arguments.labels):
        raise InputError("Give images or a table, or else --cells for the shapes alone.")
    rows = batch_rows(
        arguments.inputs or [arguments.labels], given.lookup, arguments, ATLAS_COLUMNS, **beside
    )
    job = replace(given, name="atlas", rows=tuple(rows))
    job = job.attempt(checked_atlas)
    with _client(arguments) as client:
        make = partial(
            make_atlas,
            out=arguments.out,
            client=client,
            threads=arguments.threads,
            quiet=arguments.quiet,
            may_spawn=arguments.is_own_process,  # A new process would run a caller's script again.
        )
        failed = run_batch(
            [job],
            arguments.out,
            make,
            1,
            arguments.overwrite,
            arguments.quiet,
            atlas_names("control" in job.options),
        )
    if not failed:
        forget_parts(arguments.out)
    return failed


@contextmanager
def _client(arguments: Namespace) -> Iterator[Any]:
    """None if no cluster was asked for."""
    if arguments.workers is None and arguments.scheduler is None:
        yield None
        return
    with cluster.connected(arguments.scheduler, arguments.workers) as client:
        if not client.nthreads():
            say("The scheduler has no workers yet. Waiting for some.", sys.stderr)
        yield client


def _compare(arguments: Namespace, given: Group) -> int:
    first, second = _two_groups(arguments, given)
    both = replace(given, name="comparison", rows=first.rows + second.rows)
    folder = OutputFolder(arguments.out / both.folder, arguments.overwrite)
    folder.check_free(COMPARISON_FILES)
    count = len(first.call()[0])

    def compared(group: Group) -> Comparison:
        files, options = group.call()
        return compare(
            files[:count],
            files[count:],
            names=(first.name, second.name),
            permutations=arguments.permutations,
            over=getattr(arguments, "over", "auto"),
            progress=False if arguments.quiet else None,
            threads=arguments.threads,
            **{k: v for k, v in options.items() if k not in (*OF_THE_OUTPUT, "group")},
        )

    found = both.attempt(compared)
    folder.write(
        comparison_files(found, given.options.get("smoothing", "auto")),
        both.hashed().fingerprint,
    )
    say(f"{found.summary}\n{SCOPES[found.design]}\nDone, in {folder.path}")
    return 0


def _two_groups(arguments: Namespace, given: Group) -> tuple[Group, Group]:
    if len(arguments.inputs) > 2:
        raise InputError(
            "compare takes one table, or two folders or patterns. Put patterns in quotes."
        )
    # As one list, so that no labels serve twice.
    rows = batch_rows(arguments.inputs, given.lookup, arguments, labels=arguments.labels)
    if len(arguments.inputs) == 2:
        names = arguments.groups or [Path(text).name for text in arguments.inputs]
        a, b = names if names[0] != names[1] else arguments.inputs
        if arguments.group_by:
            raise unused(None, "group_by", "one folder or table, as two are the groups themselves")
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            count = len(batch_rows(arguments.inputs[:1], given.lookup, arguments))
        rows = [replace(row, group=a if k < count else b) for k, row in enumerate(rows)]
    groups = {group.name: group for group in groups_of(rows, replace(given, options={}))}
    names = arguments.groups or list(groups)
    if len(set(names)) != 2 or not set(names) <= groups.keys():
        raise InputError(
            f"The inputs have the groups {', '.join(map(repr, groups))}. Name two with --groups."
        )
    return groups[names[0]], groups[names[1]]


def _distance(arguments: Namespace, given: Group) -> int:
    progress = False if arguments.quiet else None
    between = partial(distance, *arguments.inputs, labels=arguments.labels, progress=progress)
    say(repr(given.attempt(lambda group: between(**group.options))))
    return 0
