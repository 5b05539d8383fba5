"""Spreading a batch over Dask workers. Images stay where they are read; only samples travel."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

from napari_wsbary.api.entries import Entry
from napari_wsbary.api.request import Request
from napari_wsbary.cli.batch import Made, averaging_of, made_from
from napari_wsbary.cli.groups import Group
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Steps, Workers, finish, in_background
from napari_wsbary.reading.reading import Tally
from napari_wsbary.solve.intake import Intake, Sampled
from napari_wsbary.solve.resampling import Problem, combine, pose_problem, solve_repeat
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.solve.solution import Solution

_CONNECT_SECONDS = 4
_ON_LOOPBACK: dict[str, Any] = {
    "host": "127.0.0.1",
    "threads_per_worker": 1,
    "silence_logs": logging.ERROR,
    "dashboard_address": None,
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


@contextmanager
def connected(address: str | None, workers: int | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, or of a new cluster that listens on loopback only."""
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError("A cluster needs Dask. Run: pip install 'dask[distributed]'") from error
    with ExitStack() as stack:
        target: Any = address
        if address is None:
            if not workers or workers < 1:
                raise InputError(f"--workers {workers} is not valid. Use a number from 1.")
            target = stack.enter_context(LocalCluster(n_workers=workers, **deepcopy(_ON_LOOPBACK)))
        else:
            _check_answers(address)
        yield stack.enter_context(Client(target, set_as_default=False))


def _check_answers(address: str) -> None:
    """Dask's own timeout does not cover a port that accepts and then says nothing."""
    from distributed.core import rpc

    async def ask() -> None:
        async with rpc(address, timeout=_CONNECT_SECONDS) as scheduler:
            await asyncio.wait_for(scheduler.identity(), _CONNECT_SECONDS)

    try:
        asyncio.run(ask())
    except Exception as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Check the address, and that it is running."
        ) from error


def make_on(client: Any, group: Group, threads: int) -> Made:
    averaging = averaging_of(group, threads)
    inputs, origins = _sampled(client, averaging.request.entries, averaging.settings)
    problem = client.submit(_pose, group, inputs, origins, threads, pure=False)
    solutions = [
        client.submit(_solve, problem, r, threads, pure=False)
        for r in range(averaging.settings.repeats)
    ]
    made: Made = client.submit(_conclude, group, problem, solutions, threads, pure=False).result()
    return made


def _sampled(
    client: Any, entries: list[Entry], settings: SolveSettings
) -> tuple[list[Sampled], list[int]]:
    """As one machine samples them, which takes each input's place among all and the first's unit.

    Those are guessed, as one input a file. Files for which the guess proves wrong are read again.
    """
    asked: list[Tally | None] = [None] * len(entries)
    found: list[Any] = [None] * len(entries)
    wanted = [Tally(origin) for origin in range(len(entries))]
    while due := [k for k, own in enumerate(wanted) if not _serves(asked[k], found[k], own)]:
        futures = [
            client.submit(_sample, entries[k], (k, len(entries)), wanted[k], settings, pure=False)
            for k in due
        ]
        for k, answer in zip(due, client.gather(futures), strict=True):
            asked[k], found[k] = wanted[k], answer
        whole = Tally()
        for k, (own, tally) in enumerate(found):
            wanted[k] = Tally(whole.count, whole.first)
            whole.count += len(own)
            whole.first = whole.first or (tally.first if own else None)
            for reason, names in tally.skipped.items():
                whole.skipped[reason] += names
    notes = whole.skip_notes(entries[0].settings.exclude)
    inputs = [one for own, _ in found for one in own]
    inputs[-1] = replace(inputs[-1], info=replace(inputs[-1].info, skipped=notes))
    return inputs, [k for k, (own, _) in enumerate(found) for _ in own]


def _serves(asked: Tally | None, found: Any, wanted: Tally) -> bool:
    if asked is None or not found[0]:
        return asked is not None
    return asked.count == wanted.count and (
        wanted.first is None or found[1].first[1:] == wanted.first[1:]
    )


def _sample(
    entry: Entry, place: tuple[int, int], before: Tally, settings: SolveSettings
) -> tuple[list[Sampled], Tally]:
    tally = Tally(before.count, before.first)

    def steps(workers: Workers) -> Steps[list[Sampled]]:
        intake = Intake(settings, workers, lambda _, index: index, before.count)
        yield from Request([entry]).read(workers, intake.add, tally)
        return [
            replace(one, finder=None, info=replace(one.info, entry=place)) for one in intake.inputs
        ]

    return finish(in_background(steps, 1)), tally


def _pose(group: Group, inputs: list[Sampled], origins: list[int], threads: int) -> Problem:
    averaging = averaging_of(group, threads)

    def steps(workers: Workers) -> Steps[Problem]:
        guided, weights = yield from averaging.completed(inputs, origins, workers)
        return (yield from pose_problem(guided, weights, averaging.settings, workers))

    return finish(in_background(steps, threads))


def _solve(problem: Problem, repeat: int, threads: int) -> Solution:
    return finish(in_background(partial(solve_repeat, problem, repeat), threads))


def _conclude(group: Group, problem: Problem, solutions: list[Solution], threads: int) -> Made:
    return made_from(group, finish(in_background(partial(combine, problem, solutions), threads)))
