"""Whether the findings about place hold among like cells, and the warnings that say so."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from napari_wsbary.analyses.groups.choosing import Corrections, places_among
from napari_wsbary.analyses.groups.confounds import (
    Confound,
    like_geometry,
    unlike_amounts,
    unlike_geometry,
)
from napari_wsbary.analyses.groups.measures import Comparable, Tested
from napari_wsbary.analyses.groups.plan import TREND, GroupPlan
from napari_wsbary.analyses.groups.preparing import prepared
from napari_wsbary.analyses.groups.testing import Finding, Findings, findings_of
from napari_wsbary.analyses.groups.verdict import LEVEL, Verdict
from napari_wsbary.core.notes import Note, some_of, warning

CONFOUNDED = "confounded"
"""The kind of these warnings."""
_MOST_NAMED = 5
_MOST_WARNINGS = 3  # Of one sort. Further groups share one.


class Likeness(NamedTuple):
    """What else differs in the groups, and what remains of their findings without it."""

    confounds: list[Confound]
    like_rows: dict[tuple[str, str], Finding]
    """By group and measure."""
    notes: tuple[Note, ...]


def likeness_of(
    result: Comparable,
    plan: GroupPlan,
    measures: Sequence[Tested],
    findings: Mapping[str, Findings],
    smoothing: float,
    corrections: Corrections,
    seed: int,
) -> Likeness:
    places = places_among(result, measures)
    changed = {
        group: [name for name in places if _has_changed(part.verdicts[name])]
        for group, part in findings.items()
    }

    adjustable = [
        measure.name for measure in measures if measure.name in places and not measure.parts
    ]
    like_measures: dict[tuple[str, ...], list[Tested]] = {}
    like_rows: dict[tuple[str, str], Finding] = {}
    confounds, texts = [], {}
    for group in findings:
        geometry = unlike_geometry(result, plan, group, corrections) if changed[group] else []
        if not geometry:
            continue
        confounds += geometry
        covariates = like_geometry(result, geometry, corrections)
        holding = None
        if geometry[0].overlaps and adjustable and not plan.classic:
            if covariates not in like_measures:
                wider = corrections._replace(covariates=covariates)
                like_measures[covariates] = prepared(result, plan, adjustable, smoothing, wider)
            like = findings_of(plan, like_measures[covariates], seed, group)
            like_rows |= {(group, row.measure): row for row in like.rows}
            holding = {
                name: _has_changed(verdict)
                for name, verdict in like.verdicts.items()
                if name in changed[group] and np.isfinite(verdict.p_adjusted)
            }
        texts[group] = _about_geometry(geometry, changed[group], holding, covariates, plan)

    moved = {
        group: {channel for name in names for channel in places[name]}
        for group, names in changed.items()
    }
    channels = dict.fromkeys(channel for names in places.values() for channel in names)
    amounts = unlike_amounts(result, plan, channels, moved)
    notes = _at_most_a_few(texts) + _about_amounts(amounts)
    return Likeness(confounds + amounts, like_rows, notes)


def _has_changed(verdict: Verdict) -> bool:
    is_outlined = verdict.scores is not None and np.abs(verdict.scores).max() >= 1
    return bool(is_outlined or verdict.p_adjusted < LEVEL)


def _in_words(names: Sequence[str]) -> str:
    if len(names) <= _MOST_NAMED:
        return ", ".join(map(repr, names))
    return f"{_in_words(names[: _MOST_NAMED - 1])} and {len(names) - _MOST_NAMED + 1} others"


def _subject(group: str) -> str:
    if group == TREND:
        return "The cells at the two ends of the trend differ"
    return f"The cells of {group!r} differ from the control's"


def _about_geometry(
    confounds: Sequence[Confound],
    changed: Sequence[str],
    holding: Mapping[str, bool] | None,
    covariates: Sequence[str],
    plan: GroupPlan,
) -> str:
    """`holding` says of each finding that was tested again whether it holds among like cells."""
    differences = " and in ".join(confound.words for confound in confounds)
    sentences = [
        f"{_subject(confounds[0].group)} in {differences}, which alone can change "
        f"{_in_words(changed)}."
    ]
    if not confounds[0].overlaps:
        sentences.append(
            "The groups do not overlap in this, so a move and that difference cannot be told apart."
        )
        return " ".join(sentences)
    holding = holding or {}
    if held := [name for name, holds in holding.items() if holds]:
        sentences.append(f"Among cells of like geometry, the change holds in {_in_words(held)}.")
    if lost := [name for name, holds in holding.items() if not holds]:
        sentences.append(f"Among cells of like geometry, none is found in {_in_words(lost)}.")
    remedy = f"adjust_for={list(covariates)!r}"
    if plan.classic:
        remedy += " with test='auto'"
    sentences.append(f"To test only that, adjust for the geometry ({remedy}).")
    return " ".join(sentences)


def _at_most_a_few(texts: Mapping[str, str]) -> tuple[Note, ...]:
    """Warnings from the text about each group."""
    sentences = list(texts.values())[:_MOST_WARNINGS]
    if others := list(texts)[_MOST_WARNINGS:]:
        sentences.append(
            f"The cells of {some_of(others)} differ in size, nuclear share or crowding too. See "
            "the table's columns confound and like_p_adjusted."
        )
    return tuple(warning(sentence, CONFOUNDED) for sentence in sentences)


def _about_amounts(confounds: Sequence[Confound]) -> tuple[Note, ...]:
    """One warning for each channel."""
    notes = []
    for channel in dict.fromkeys(confound.channel for confound in confounds):
        first, *others = (confound for confound in confounds if confound.channel == channel)
        text = f"{_subject(first.group)} in {first.words}"
        if others:
            text += f", and so do those of {some_of([confound.group for confound in others])}"
        text += (
            ". Unspecific stain and noise count for more in dim cells, which alone can change "
            "where it seems to be. Check a finding about its place with a stain of cells that lack "
            "the protein."
        )
        notes.append(warning(text, CONFOUNDED))
    return tuple(notes)
