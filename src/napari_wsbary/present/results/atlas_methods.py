"""How an atlas was made: for a paper's methods, and for the footnote of its figure."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.atlas.flagged import FLAGGED, flags_counted
from napari_wsbary.analyses.atlas.result import Atlas, rules_counted, tally_of
from napari_wsbary.analyses.atlas.settings import FLAT_IMAGE, GRAPHS, AtlasSettings
from napari_wsbary.analyses.atlas.wording import (
    direction_notes,
    how_tracked,
    how_turned,
    traced_widths,
)
from napari_wsbary.analyses.wording import span_of, traced_at
from napari_wsbary.cells.network_numbers import FILAMENTS
from napari_wsbary.cells.rings import RING_IN_WORDS
from napari_wsbary.cells.texture import GRANULARITY
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.durations import duration_in_words
from napari_wsbary.core.notes import Note, several, some_of
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.networks import as_ridges
from napari_wsbary.present.times import even_interval, time_names
from napari_wsbary.present.wording import CITATION, joined, size_unit

_MOST_WARNINGS = 4
_UNLIKE_TRACERS = (
    "Some of these atlases were traced by an earlier release, whose lengths cannot be compared "
    "with the others'. Make those again."
)


def atlas_footnote(parts: Sequence[Atlas]) -> str:
    """What a reader must know: the cells left out, what set the direction, and the warnings."""
    directions: list[str] = []
    warnings: list[str] = []
    traced = [part for part in parts if part.settings.filaments not in (None, GRAPHS)]
    if len(set(map(_is_before_networks, traced))) > 1:
        warnings.append(_UNLIKE_TRACERS)
    for part in parts:
        directions += direction_notes(part.settings, part.channels)
        of_cells = [note for note in part.warnings if note.kind != FLAGGED]
        warnings += [_without_its_cells(note, part) for note in of_cells]
    warnings = list(dict.fromkeys(warnings))[:_MOST_WARNINGS]
    flags = flags_counted([part.field_table for part in parts])
    cells = [tally_of(parts), rules_counted(parts), *dict.fromkeys(map(_about_the_outlines, parts))]
    return " ".join(filter(None, [*cells, *dict.fromkeys(directions), flags, *warnings]))


def _about_the_outlines(atlas: Atlas) -> str:
    channels = atlas.outlining_channels
    return f"The outlines follow the stain of {' and '.join(channels)}." if channels else ""


def _without_its_cells(warning: Note, atlas: Atlas) -> str:
    """A reader needs the number of cells or tracks that a warning is about, and not their names."""
    text = warning.replace(f" ({some_of(warning.subject)})", "", 1)
    if atlas.tracks is None:
        return text
    tracks = atlas.tracks.of_cells(len(atlas.names))[np.isin(atlas.names, warning.subject)]
    names = [atlas.tracks.names[track] for track in np.unique(tracks)]
    return text.replace(f" ({some_of(names)})", "", 1)


def atlas_methods(parts: Sequence[Atlas]) -> str:
    """Of an atlas, or of the parts that it was split into."""
    atlas = parts[0]
    sentences = [*_about_the_images(atlas), atlas.segmentation, _about_the_checks(parts)]
    sentences += [*_about_the_cells(parts), _about_the_template(atlas)]
    if atlas.channels:
        sentences += [_about_the_maps(atlas), _about_the_background(parts), _about_the_table(atlas)]
    sentences += [_about_the_filaments(parts), _about_the_directions(atlas)]
    sentences += direction_notes(atlas.settings, atlas.channels)
    return " ".join(filter(None, sentences))


def _about_the_images(atlas: Atlas) -> list[str]:
    settings, sentences = atlas.settings, []
    if settings.skip_channels:
        names = ", ".join(map(str, settings.skip_channels))
        noun = "channel" if len(settings.skip_channels) == 1 else "channels"
        sentences.append(f"The analysis left out the {noun} {names}.")
    if settings.flat_field == FLAT_IMAGE:
        sentences.append("Uneven light was corrected by a flat-field image.")
    elif settings.flat_field is not None:
        sentences.append("Uneven light was corrected by a flat field estimated from the images.")
    return sentences


def _about_the_checks(parts: Sequence[Atlas]) -> str:
    if not all(part.field_table.were_checked for part in parts):
        return ""
    flags = flags_counted([part.field_table for part in parts])
    return flags or "Automatic checks of the fields flagged none."


def _about_the_cells(parts: Sequence[Atlas]) -> list[str]:
    atlas = parts[0]
    count = sum(len(part.names) for part in parts)
    sentences = [f"{count} cells were {how_turned(atlas.settings, atlas.channels)}."]
    if len(atlas.frames) > 1:
        sentences = _about_the_movie(parts)
    smallest = f"{atlas.settings.smallest:g} {size_unit(atlas.unit, atlas.cell.ndim)}"
    sentences += [tally_of(parts), f"Objects under {smallest} did not count as cells."]
    return [*sentences, rules_counted(parts)]


def _about_the_movie(parts: Sequence[Atlas]) -> list[str]:
    atlas = parts[0]
    count = sum(len(part.names) for part in parts)
    frames = {frame for part in parts for frame in part.frames}
    turned = f"The cells were {how_turned(atlas.settings, atlas.channels)}."
    if atlas.tracks is None:
        tracked = "They were not followed, so each counts once in each frame that it is in."
    else:
        tracks = {name for part in parts if part.tracks for name in part.tracks.names}
        tracked = joined(
            how_tracked(atlas.settings, atlas.unit), f"That gave {several(len(tracks), 'track')}."
        )
    counts = f"In {len(frames)} frames, {several(count, 'measurement')} of cells were made."
    return [counts, _about_the_times(atlas), turned, tracked]


def _about_the_times(atlas: Atlas) -> str:
    interval = even_interval(atlas.times, atlas.time_unit)
    if atlas.time_unit == "frames":
        text = "Time was counted in frames, from 0."
    elif interval is None:
        text = "The frames were unevenly spaced, and each had its own time since the first."
    else:
        text = f"The frames were {duration_in_words(interval)} apart."
    if atlas.stimulus in atlas.frames:
        clock = time_names(atlas.times, atlas.time_unit)
        text += f" The first after the stimulus was at {clock[atlas.frames.index(atlas.stimulus)]}."
    return text


def _about_the_template(atlas: Atlas) -> str:
    shapes = "their outlines" if atlas.is_own_template else "an earlier set of cells' outlines"
    if atlas.nucleus is not None:
        shapes += " and that of their nuclei"
    return (
        f"The template is the Wasserstein barycenter of {shapes}, made solid at the mean size, "
        f"with napari-wsbary {atlas.version} and seed {atlas.settings.seed} ({CITATION})."
    )


def _about_the_maps(atlas: Atlas) -> str:
    signals = ", ".join(atlas.channels)
    text = f"Each cell's signals ({signals}) were brought into it by optimal transport"
    if atlas.nucleus is not None:
        text += ", nucleus to nucleus and cytoplasm to cytoplasm,"
    text += " within layers of equal size that follow the membranes"
    if atlas.settings.normalize:
        text += ", and scaled to the mean of the cell"
    return f"{text}."


def _about_the_background(parts: Sequence[Atlas]) -> str:
    atlas = parts[0]
    if not atlas.stains:
        return ""
    levels: dict[str, list[float]] = {stain: [] for stain in atlas.stains}
    for part in parts:
        for stain in levels:
            levels[stain] += list(part.cell_table.values("background", stain))
    if not any(any(values) for values in levels.values()):
        return "No background was subtracted."
    how = ", estimated near each cell," if atlas.settings.background == "auto" else ""
    spans = "; ".join(f"{stain}: {span_of(values)}" for stain, values in levels.items())
    return f"The background{how} was subtracted ({spans})."


def _about_the_table(atlas: Atlas) -> str:
    bands = "a rim" if atlas.nucleus is None else "a rim and a perinuclear band"
    width = f"{atlas.settings.band:g} {unit_label(atlas.unit)}"
    text = f"The table was measured on each cell's own pixels, with {bands} {width} wide."
    if any(atlas.cell_table.find("nucleus/ring", stain) for stain in atlas.stains):
        text += f" For nucleus/ring, the ring reaches {RING_IN_WORDS}."
    if any(atlas.cell_table.find(GRANULARITY, stain) for stain in atlas.stains):
        text += (
            " Granularity and colocalisation are from the covariance of the detail in two "
            "interleaved halves of the pixels, with each compartment scaled to its mean. Detail is "
            "the difference of two Gaussian blurs: one as wide as the rim, and at least two "
            "pixels, and one a third as wide."
        )
    return text


def _about_the_filaments(parts: Sequence[Atlas]) -> str:
    atlas, settings = parts[0], parts[0].settings
    if settings.filaments is None:
        return ""
    if settings.filaments == GRAPHS:
        return "The filaments' length and direction were taken from their graphs."
    channel = atlas.channels[channel_named(atlas.channels, settings.filaments, "filaments")]
    if _is_before_networks(atlas):
        return (
            f"The filaments' length was that of the skeleton of the ridges in {channel}, and their "
            f"direction that of the structure tensor, at a width of {_asked_width(settings)}."
        )
    widths = [width for part in parts for width in traced_widths(part.cell_table)]
    at_width = traced_at(widths, atlas.unit) or f"at a width of {_asked_width(settings)}"
    return (
        f"The filaments in {channel} were {as_ridges(at_width, settings.sensitivity)}. Their "
        "length and direction were those of the traced paths."
    )


def _is_before_networks(atlas: Atlas) -> bool:
    return atlas.cell_table.find("length", FILAMENTS) is None


def _asked_width(settings: AtlasSettings) -> str:
    width = settings.filament_width
    if width == "auto":
        return "the tracer's own choice"
    return width if isinstance(width, str) else f"{width:g} pixels"


def _about_the_directions(atlas: Atlas) -> str:
    if atlas.distributions is None:
        return ""
    return (
        "The distribution of their directions was kept at each place, with each cell weighing the "
        "same, and its peaks were drawn as evenly spaced streamlines. A cell's spoke tilt is the "
        "peak, within 40° of the radius, of its filaments' angles to the radius, if at least five "
        "separate filaments all round the cell share it."
    )
