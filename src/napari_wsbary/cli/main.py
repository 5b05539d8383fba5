"""``wsbary average``, ``wsbary compare`` and ``wsbary distance``."""

import io
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_wsbary.api.averaging import checked_threads
from napari_wsbary.api.comparing import compare
from napari_wsbary.api.distances import distance
from napari_wsbary.cli import cluster
from napari_wsbary.cli.arguments import OPTION_KINDS, make_parser
from napari_wsbary.cli.batch import OF_THE_OUTPUT, make_here, run_batch, say
from napari_wsbary.cli.groups import Group, groups_of, rows_of
from napari_wsbary.cli.output_folder import OutputFolder
from napari_wsbary.cli.outputs import COMPARISON_FILES, comparison_files
from napari_wsbary.core.errors import InputError, InputWarning
from napari_wsbary.core.options import take_options
from napari_wsbary.formats.settings_file import read_settings
from napari_wsbary.reading.settings import ReadSettings

_GROUPS_AT_ONCE = 16


def main(argv: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Not every console has µ.
    arguments = make_parser().parse_args(argv)
    command = {"average": _average, "compare": _compare, "distance": _distance}[arguments.command]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning. {message}", sys.stderr)
            return command(arguments, _options(arguments))
    except InputError as error:
        say(f"wsbary: {error}", sys.stderr)
        return 2
    except KeyboardInterrupt:
        say("wsbary: interrupted. The same command resumes it.", sys.stderr)
        return 130


def _options(arguments: Namespace) -> dict[str, Any]:
    """The settings file's options and then the flags', checked before any file is read."""
    known = {f.name for kind in OPTION_KINDS for f in fields(kind) if f.metadata}
    known |= {"align_on", *OF_THE_OUTPUT}
    options = read_settings(arguments.settings) if arguments.settings else {}
    if unknown := sorted(options.keys() - known):
        raise InputError(
            f"{str(arguments.settings)!r} has the unknown option {unknown[0]!r}. "
            "Correct or remove it."
        )
    options |= {name: value for name, value in vars(arguments).items() if name in known}
    for kind in OPTION_KINDS:
        kind(**take_options(kind, dict(options)))
    checked_threads(getattr(arguments, "threads", None))
    return options | ({"mask": str(Path(arguments.mask).absolute())} if arguments.mask else {})


def _average(arguments: Namespace, options: dict[str, Any]) -> int:
    groups = groups_of(rows_of(arguments.inputs, arguments.labels), options)
    batch = partial(
        run_batch, groups, arguments.out, overwrite=arguments.overwrite, quiet=arguments.quiet
    )
    if arguments.workers is None and arguments.scheduler is None:
        failed = batch(partial(make_here, threads=arguments.threads, quiet=arguments.quiet), 1)
    else:
        with cluster.connected(arguments.scheduler, arguments.workers) as client:
            if not client.nthreads():
                say("The scheduler has no workers yet. Waiting for some.", sys.stderr)
            failed = batch(
                partial(cluster.make_on, client, threads=arguments.threads or 1), _GROUPS_AT_ONCE
            )
    if failed:
        say(f"wsbary: {failed} of {len(groups)} group(s) failed.", sys.stderr)
    return int(failed > 0)


def _compare(arguments: Namespace, options: dict[str, Any]) -> int:
    options = {name: value for name, value in options.items() if name not in OF_THE_OUTPUT}
    first, second = _two_groups(arguments, options)
    both = Group("comparison", first.rows + second.rows, options)
    folder = OutputFolder(arguments.out / both.folder, arguments.overwrite)
    folder.check_free(COMPARISON_FILES)
    files, call = both.call()
    count = len(first.call()[0])
    found = compare(
        files[:count],
        files[count:],
        names=(first.name, second.name),
        permutations=arguments.permutations,
        progress=False if arguments.quiet else None,
        threads=arguments.threads,
        **call,
    )
    folder.write(comparison_files(found), both.fingerprint())
    say(f"{found.summary}\n{found.notes[0]}\nDone, in {folder.path}")
    return 0


def _two_groups(arguments: Namespace, options: dict[str, Any]) -> tuple[Group, Group]:
    if len(arguments.inputs) > 2:
        raise InputError(
            "compare takes one table, or two folders or patterns. Put patterns in quotes."
        )
    sets = [rows_of([text], arguments.labels) for text in arguments.inputs]
    rows = sets[0]
    if len(sets) == 2:
        names = arguments.groups or [Path(text).name for text in arguments.inputs]
        a, b = names if names[0] != names[1] else arguments.inputs
        rows = [replace(row, group=a) for row in sets[0]]
        rows += [replace(row, group=b) for row in sets[1]]
    groups = {group.name: group for group in groups_of(rows, options)}
    names = arguments.groups or list(groups)
    if len(set(names)) != 2 or not set(names) <= groups.keys():
        raise InputError(
            f"The inputs have the group(s) {', '.join(map(repr, groups))}. Name two with --groups."
        )
    return groups[names[0]], groups[names[1]]


def _distance(arguments: Namespace, options: dict[str, Any]) -> int:
    kept: dict[str, Any] = {
        name: options[name] for name in ("p", "samples", "seed", "mask") if name in options
    }
    kept |= take_options(ReadSettings, options) | {"labels": arguments.labels}
    say(repr(distance(*arguments.inputs, progress=False if arguments.quiet else None, **kept)))
    return 0
