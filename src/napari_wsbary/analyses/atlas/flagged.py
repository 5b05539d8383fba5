"""What the flags of many fields amount to: warnings, and whether they go with a time."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np

from napari_wsbary.analyses.atlas.fields import FieldKey, FieldTable
from napari_wsbary.cells.checks.record import Flag
from napari_wsbary.core.notes import Note, several, some_of
from napari_wsbary.stats.rates import Rate, is_more_often

FLAGGED = "flagged fields"
"""The kind of an atlas's warning about one flag."""

_MOST_PERIODS = 24  # A long movie is looked at in so many pieces.
_FEWEST_IN_A_SPELL = 3


class Flagged(NamedTuple):
    """The fields that have a flag of one kind on one channel."""

    flag: Flag
    is_flagged: np.ndarray
    """For each row of the table."""


def by_flag(flags: Sequence[Sequence[Flag]]) -> list[Flagged]:
    """From each field's flags to each flag's fields."""
    flagged: dict[tuple[str, str | None], Flagged] = {}
    for row, of_field in enumerate(flags):
        for flag in of_field:
            key = flag.kind, flag.channel
            if key not in flagged:
                flagged[key] = Flagged(flag, np.zeros(len(flags), bool))
            flagged[key].is_flagged[row] = True
    return list(flagged.values())


def flag_warnings(fields: FieldTable) -> tuple[Note, ...]:
    """One for each kind of flag and each channel, which names the fields."""
    frames = [info.frame for info in fields.rows.infos]
    warnings = []
    for flag, is_flagged in by_flag(fields.flags):
        names = [fields.rows.names[row] for row in np.flatnonzero(is_flagged)]
        which = some_of(names)
        if len(fields) > 1:
            which = f"{len(names):,} of {len(fields):,} fields ({which})"
        sentences = [f"{which}: {flag.title}.", flag.advice]
        spell = spell_of(frames, is_flagged)
        if spell is not None:
            sentences.append(f"It goes with {spell}, and can pass for a change over time.")
        warnings.append(Note(" ".join(sentences), "warning", names, FLAGGED))
    return tuple(warnings)


def flags_counted(tables: Sequence[FieldTable]) -> str:
    """A sentence for a caption or the methods. Tables may share fields, which count once."""
    flags: dict[FieldKey, tuple[Flag, ...]] = {}
    for table in tables:
        flags.update(zip(table.keys, table.flags, strict=True))
    frames = [frame for _, frame in flags]
    phrases = []
    for flag, is_flagged in by_flag(list(flags.values())):
        phrase = f"{flag.title} in {is_flagged.sum():,}"
        spell = spell_of(frames, is_flagged)
        phrases.append(phrase if spell is None else f"{phrase}, mostly in {spell}")
    if not phrases:
        return ""
    count = sum(map(bool, flags.values()))
    return f"The checks flagged {count:,} of {several(len(flags), 'field')}: {'; '.join(phrases)}."


def spell_of(frames: Sequence[int | None], is_flagged: np.ndarray) -> str | None:
    """The frames in which a flag is clearly more common than in the rest, if there are such."""
    periods = _periods(frames, is_flagged)
    hits = np.cumsum([0, *(period.hits for period in periods)]).tolist()
    totals = np.cumsum([0, *(period.total for period in periods)]).tolist()
    spans = [span for span in combinations(range(len(hits)), 2) if span != (0, len(periods))]
    best, best_excess = None, 0.0
    for start, stop in spans:
        inside, total = hits[stop] - hits[start], totals[stop] - totals[start]
        excess = inside - total * hits[-1] / totals[-1]
        if excess <= best_excess or inside < _FEWEST_IN_A_SPELL:
            continue
        is_clean_cut = inside == total == hits[-1]
        outside = Rate(hits[-1] - inside, totals[-1] - total)
        if is_clean_cut or is_more_often(Rate(inside, total), outside, len(spans)):
            best, best_excess = (periods[start].first, periods[stop - 1].last), excess
    if best is None:
        return None
    first, last = best
    return f"frame {first}" if first == last else f"frames {first} to {last}"


class _Period(NamedTuple):
    first: int
    last: int
    hits: int
    total: int


def _periods(frames: Sequence[int | None], is_flagged: np.ndarray) -> list[_Period]:
    """Runs of frames, each with how many of its fields have the flag."""
    totals = Counter(frame for frame in frames if frame is not None)
    if len(totals) < 2:
        return []
    hits = Counter(compress(frames, is_flagged))
    periods = []
    for piece in np.array_split(sorted(totals), min(len(totals), _MOST_PERIODS)):
        run = piece.tolist()
        counts = sum(hits[frame] for frame in run), sum(totals[frame] for frame in run)
        periods.append(_Period(run[0], run[-1], *counts))
    return periods
