"""What an atlas says of itself: in its summary, its notes and a paper's methods."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from napari_wsbary.analyses.atlas.settings import GRAPHS, AtlasSettings
from napari_wsbary.analyses.average.methods import CITATION, span_of
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.notes import Note
from napari_wsbary.core.units import unit_label

_MOST_DOUBTS = 4
_TURNED = {
    "axes": "turned to lay their long axis along x, with the longer tail to the right",
    "rigid": "turned to fit the template",
}


def how_turned(settings: AtlasSettings) -> str:
    if settings.toward is not None:
        return f"turned to point their {settings.toward} to the right"
    return _TURNED.get(settings.align, "centred and not turned")


def direction_notes(settings: AtlasSettings) -> tuple[Note, ...]:
    if settings.toward is not None:
        return (
            Note(f"{settings.toward} set the direction, so it looks polarised by construction."),
        )
    note = Note(
        "The outlines set the direction, so the template looks long and pointed by construction."
    )
    return (note,) * (settings.align in _TURNED)


def counts_of(*parts: Any) -> str:
    """Every cell that a rule applied to."""
    reasons = Counter(
        reason for _, reason, _ in dict.fromkeys(one for part in parts for one in part._left_out)
    )
    lost = ", ".join(
        f"{count} {reason.replace('left out on request', 'by choice')}"
        for reason, count in reasons.items()
    )
    cut = sum(info.cut_by_border for part in parts for info in part.infos)
    trimmed = sum(int(part._trimmed.sum()) for part in parts)
    kept = [f"{cut} cut by the border"] * bool(cut)
    kept += [f"{trimmed} with a nucleus trimmed to the cell"] * bool(trimmed)
    return " ".join(
        [f"Left out: {lost}."] * bool(lost) + [f"Kept: {', '.join(kept)}."] * bool(kept)
    )


def footnote_of(parts: Sequence[Any]) -> str:
    turns = dict.fromkeys(note for part in parts for note in direction_notes(part.settings))
    doubts = dict.fromkeys(_for_a_reader(note) for part in parts for note in part.warnings)
    return " ".join([counts_of(*parts), *turns, *list(doubts)[:_MOST_DOUBTS]]).strip()


def _for_a_reader(warning: str) -> str:
    """Without the names of the cells, and without the remedy."""
    text = re.sub(r"(?<= inputs) \(['\"].*?\)(?=:)", "", warning)
    return re.split(r"(?<=\.) (?=[A-Z])", text)[0]


def atlas_methods(parts: Sequence[Any]) -> str:
    first = parts[0]
    settings, has_nucleus = first.settings, first.nucleus is not None
    whose = "their" if first._is_own_template else "an earlier set of cells'"
    apart = ", nucleus to nucleus and cytoplasm to cytoplasm," if has_nucleus else ""
    sentences = [
        first._segmentation,
        f"{sum(len(part.names) for part in parts)} cells were {how_turned(settings)}.",
        f"Each counts once in each of the {len(first.frames)} frames that it is in."
        * (len(first.frames) > 1),
        counts_of(*parts),
        f"Objects under {settings.smallest:g} {unit_label(first.unit)}{'²³'[first.cell.ndim - 2]} "
        "did not count as cells.",
        f"The template is the Wasserstein barycenter of {whose} "
        f"outlines{' and that of their nuclei' * has_nucleus}, "
        f"made solid at the mean size, with napari-wsbary {first.version} and seed {settings.seed} "
        f"({CITATION}).",
    ]
    if first.channels:
        stains = first.stains
        levels = {
            c: [v for part in parts for v in part._numbers[f"{c} background"]] for c in stains
        }
        how = ", estimated near each cell," * (settings.background == "auto")
        each = "; ".join(f"{name}: {span_of(own)}" for name, own in levels.items())
        none = not any(map(any, levels.values()))
        sentences += [
            f"Each cell's signals ({', '.join(first.channels)}) were brought into it by optimal "
            f"transport{apart} within layers of equal size that follow the membranes"
            f"{', and scaled to the mean of the cell' * settings.normalize}.",
            (
                "No background was subtracted."
                if none
                else f"The background{how} was subtracted ({each})."
            )
            * bool(stains),
            "The table was measured on each cell's own pixels, with a "
            f"rim{' and a ring' * has_nucleus} "
            f"{settings.band:g} {unit_label(first.unit)} wide.",
        ]
    if settings.filaments == GRAPHS:
        sentences.append("The filaments' length and direction were taken from their graphs.")
    elif settings.filaments is not None:
        channel = first.channels[channel_named(first.channels, settings.filaments, "")]
        sentences.append(
            f"The filaments' length was that of the skeleton of the ridges in {channel}, and their "
            f"direction that of the structure tensor, at a width of {settings.filament_width:g} "
            "pixels."
        )
    return " ".join(filter(None, [*sentences, *direction_notes(settings)]))
