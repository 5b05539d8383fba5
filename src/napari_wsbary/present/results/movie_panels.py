"""The parts that the figures of a movie and of its traces share: frames, counts and caveats."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.atlas.flagged import flags_counted
from napari_wsbary.analyses.atlas.result import Atlas, tally_of
from napari_wsbary.analyses.traces.doubts import BLEACHING
from napari_wsbary.core.notes import Note, several
from napari_wsbary.present.plots.traces import TraceGroup
from napari_wsbary.present.results.atlas import MOST_MERGED, about_the_lines
from napari_wsbary.present.results.atlas_frames import HEADROOM, AverageMovie, AverageMovies
from napari_wsbary.present.results.atlas_methods import atlas_footnote
from napari_wsbary.present.sheet import Strip
from napari_wsbary.present.strips import MERGE, MOST_STEPS, merged, spread_over
from napari_wsbary.present.times import steps_of
from napari_wsbary.present.wording import SEE_THE_CAPTION, joined, replicate_count
from napari_wsbary.rendering.images import display_limit
from napari_wsbary.stats.responses import common_course

_UNDER_WAY = 0.25  # The share of its peak at which a response shows in a picture.
_ALL_BUT_THERE = 0.97  # On a plateau, the highest frame would be any.
_WIDEST = 1.9  # Inches.
_OUT_OF_STEP = "The movies were taken at different times, so they are shown by their frames."


def chosen_steps(movies: AverageMovies, groups: Sequence[TraceGroup]) -> list[int]:
    """The user's frames; or else one before the response, its onset, its peak and the last."""
    count = len(movies.frames)
    if movies.look.frames:
        return steps_of(movies.look.frames, movies.frames)
    telling = _telling_frames(groups)
    steps = {movies.frames.index(frame) for frame in telling}
    if not steps and movies.stimulus_step:
        steps = {movies.stimulus_step - 1}
    if not steps:
        return spread_over(count, MOST_STEPS).tolist()
    steps.add(count - 1)
    while len(steps) < min(MOST_STEPS, count):
        ordered = np.array(sorted(steps))
        gaps = np.diff(ordered)
        if not len(gaps) or gaps.max() == 1:
            steps.add(int(ordered[0]) - 1)
        else:
            steps.add(int(ordered[gaps.argmax()] + gaps.max() // 2))
    return sorted(steps)


def _telling_frames(groups: Sequence[TraceGroup]) -> list[int]:
    """Those of the group that changes most. There are none without a stimulus or an onset."""
    frames: list[int] = []
    greatest = -1.0
    for group in groups:
        traces = group.traces
        if traces.baseline_from == "start":
            continue
        course = common_course(traces.courses.levelled[group.tracks])
        first_after = traces.stimulus_step
        changes = np.nan_to_num(np.abs(course - course[traces.baseline_steps].mean()))[first_after:]
        if changes.max() > greatest:
            greatest = changes.max()
            onset = (changes >= _UNDER_WAY * greatest).argmax()
            peak = (changes >= _ALL_BUT_THERE * greatest).argmax()
            after = traces.frames[first_after:]
            frames = [traces.baseline[-1], after[onset], after[peak]]
    return frames


def frame_strips(movies: AverageMovies, channel: int, steps: Sequence[int]) -> list[Strip]:
    """A row of frames for each group, all on one colour scale, which the last row has a bar for."""
    description, clock = movies.first.description, movies.clock
    atlas = description.result
    name = description.map_name(atlas.channels[channel])
    key = description.channel_keys()[atlas.channels[channel]]
    legend = f"The mean over the cells of a frame, on one scale. {about_the_lines(atlas)}"
    strips = []
    for group, movie in movies.by_name.items():
        titles = [clock[step] + ("" if movie.counts[step] else ", no cells") for step in steps]
        strip = Strip(
            f"{name}, {movies.look.palette.group(group)}" if group else name,
            legend,
            [movie.panel(step, channel, title) for step, title in zip(steps, titles, strict=True)],
            style="channel",
            keys=[key],
            starts_row=len(steps) > 2,
            widest=_WIDEST,
            optional=channel not in movies.signals,
            channel=atlas.channels[channel],
            aside=_cells_a_frame(movie),
        )
        strips.append(strip)
    limit = max(display_limit(panel.image.data) for strip in strips for panel in strip.panels)
    strips[-1] = replace(strips[-1], values=atlas.value_units[channel])
    return [replace(strip, limit=HEADROOM * limit) for strip in strips]


def merged_strips(movies: AverageMovies, steps: Sequence[int]) -> list[Strip]:
    """A row of all channels merged for each group, which is drawn only on request."""
    keys, clock = list(movies.first.description.channel_keys().values()), movies.clock
    if not 1 < len(keys) <= MOST_MERGED:
        return []
    panels = [
        movie.description.panel(movie.atlas.template.draw(movie.means[step]), clock[step])
        for movie in movies.by_name.values()
        for step in steps
    ]
    whole = replace(merged("Merge", MERGE, panels, keys), optional=True, widest=_WIDEST)
    return [
        replace(
            whole,
            name=f"Merge, {movies.look.palette.group(group)}" if group else "Merge",
            panels=whole.panels[place * len(steps) : (place + 1) * len(steps)],
            starts_row=len(steps) > 2,
        )
        for place, group in enumerate(movies.by_name)
    ]


def _cells_a_frame(movie: AverageMovie) -> str:
    """What a picture is the mean of. The tracks are more, as cells come and go."""
    counts = movie.counts[movie.counts > 0]
    words = f"{_range_of_cells(counts)} a frame"
    if replicates := replicate_count(movie.atlas):
        words += f", N = {replicates}"
    return words


def _range_of_cells(counts: np.ndarray) -> str:
    most = several(int(counts.max()), "cell")
    return f"{counts.min():,} to {most}" if counts.min() < counts.max() else most


def _count_of(movie: AverageMovie) -> str:
    """Such as "n = 120 tracks, N = 3"."""
    tracks = movie.atlas.tracks
    if tracks is None:
        words = f"up to {several(int(movie.counts.max()), 'cell')} a frame"
    else:
        words = f"n = {several(len(tracks), 'track')}"
    if replicates := replicate_count(movie.atlas):
        words += f", N = {replicates}"
    return words


def movies_counted(movies: AverageMovies) -> str:
    """The sentence of a caption that counts the tracks and replicates of each group."""
    phrases = []
    for name, movie in movies.by_name.items():
        phrase = _count_of(movie)
        if replicates := replicate_count(movie.atlas):
            phrase += " replicate" if replicates == 1 else " replicates"
        phrases.append(f"{movies.look.palette.group(name)}: {phrase}" if name else phrase)
    return f"In {len(movies.frames)} frames, {'; '.join(phrases)}."


def footnote_and_gist(
    movies: AverageMovies, atlases: Sequence[Atlas], notes: Sequence[Note]
) -> tuple[str, str]:
    """All caveats for the caption, and those that stand under the figure, with no remedies.

    `notes` are those of the traces.
    """
    fading = list(dict.fromkeys(note for note in notes if note.kind == BLEACHING))
    doubts = [note for note in notes if note.level == "warning" and note.kind != BLEACHING]
    out_of_step = "" if movies.are_in_step else _OUT_OF_STEP
    footnote = joined(atlas_footnote(atlases), out_of_step, *fading, *dict.fromkeys(doubts))
    gist = [
        tally_of(atlases),
        _about_saturation(atlases),
        flags_counted([atlas.field_table for atlas in atlases]),
        out_of_step,
    ]
    signals = {movies.first.atlas.channels[index] for index in movies.signals}
    gist += [note for note in fading if signals.issuperset(note.subject)]
    if doubts:
        gist.append(SEE_THE_CAPTION)
    return footnote, joined(*gist)


def _about_saturation(atlases: Sequence[Atlas]) -> str:
    """A saturated nuclear stain bears on nothing that the figure shows."""
    counts: Counter[str] = Counter()
    for atlas in atlases:
        for info in atlas.infos:
            counts.update(note.subject[0] for note in info.notes if note.kind == "saturated")
        if atlas.nuclear_stain is not None:
            del counts[atlas.channels[atlas.nuclear_stain]]
    total = sum(len(atlas.names) for atlas in atlases)
    sentences = []
    for channel, count in counts.items():
        share = f"{count / total:.1%}" if count / total >= 0.001 else "Under 0.1%"
        sentences.append(f"{share} of the measurements of {channel} have saturated pixels.")
    return joined(*sentences)
