"""The traces of a movie's cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.atlas.tracks import Tracks
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.traces.courses import Courses
from napari_wsbary.analyses.traces.numbers import (
    CHANGE,
    FOLD_CHANGE,
    RESPONDED,
    TIME_TO_PEAK,
)
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.design import Design
from napari_wsbary.core.frozen import read_only
from napari_wsbary.core.notes import several
from napari_wsbary.stats.bands import Band, band_with_gaps
from napari_wsbary.stats.responses import SPREADS, mean_of_known

if TYPE_CHECKING:
    import pandas as pd

Scale: TypeAlias = Literal["ratio", "difference"] | None
BaselineSource: TypeAlias = Literal["given", "stimulus", "onset", "start"]
"""From the user; before the atlas's stimulus; before the mean's onset; or the first frames."""

_MOST_IN_SUMMARY = 6


@dataclass(frozen=True, eq=False, repr=False)
class Traces(Result):
    """One number of each tracked cell, frame by frame.

    Attributes
    ----------
    values : array of shape (tracks, frames)
        Scaled to the baseline if that was asked for, and NaN where a track has no cell.
    times, time_unit
        The time of each frame from the start of the movie, in "min", or in "frames" if the
        interval is not known.
    mean : array of shape (frames,)
        Over the tracks of all groups.
    curves : DataFrame
        A row for each group and frame: the mean, with its 95% interval over replicates or tracks.
    table : DataFrame
        A row a track, in the order of `values`: its baseline, peak, time to peak, area under the
        curve, and whether it responded. These are not scaled.
    atlas, measure, baseline, scale, least_change
        What was traced, and the options with the automatic ones resolved.
    """

    atlas: Atlas
    measure: str
    baseline: tuple[int, ...]
    baseline_from: BaselineSource
    stimulus: int
    """The first frame after it."""
    scale: Scale
    least_change: float
    numbers: Mapping[Column, np.ndarray]
    """Of each track."""

    @property
    def population(self) -> Atlas:
        return self.atlas

    @property
    def tracks(self) -> Tracks:
        assert self.atlas.tracks is not None
        return self.atlas.tracks

    @property
    def frames(self) -> tuple[int, ...]:
        return self.atlas.frames

    @property
    def times(self) -> np.ndarray:
        return self.atlas.times

    @property
    def time_unit(self) -> str:
        return self.atlas.time_unit

    @property
    def stimulus_time(self) -> float:
        return float(self.times[self.stimulus_step])

    @cached_property
    def courses(self) -> Courses:
        return Courses.of(self.atlas, self.measure)

    @property
    def baseline_steps(self) -> np.ndarray:
        """The columns of `values` that are the baseline."""
        return np.flatnonzero(np.isin(self.frames, self.baseline))

    @property
    def stimulus_step(self) -> int:
        """The first column after the stimulus."""
        return self.frames.index(self.stimulus)

    @cached_property
    def values(self) -> np.ndarray:
        return read_only(self._scaled(self.scale))

    @cached_property
    def changes(self) -> np.ndarray:
        """(tracks, frames): each against its baseline, however the `values` are scaled."""
        return read_only(self._scaled(self._change_scale))

    @property
    def no_change(self) -> float:
        """What `changes` has at the baseline."""
        return 1.0 if self._change_scale == "ratio" else 0.0

    @property
    def label(self) -> str:
        """What the `values` are, for an axis."""
        if self.scale == "ratio":
            return f"{self.measure}, times the baseline"
        name = f"{self.measure}, less the baseline" if self.scale else self.measure
        return f"{name} ({self._unit})" if self._unit else name

    @cached_property
    def mean(self) -> np.ndarray:
        return read_only(mean_of_known(self._for_a_mean(self.values), axis=0))

    @cached_property
    def bands(self) -> dict[str | None, Band]:
        """Each group's mean and interval."""
        return {
            group: self.band_of(tracks, self.design.subset(tracks))
            for group, tracks in self.by_group.items()
        }

    def band_of(self, tracks: np.ndarray, design: Design) -> Band:
        """The mean and interval of these tracks, which have this design."""
        return band_with_gaps(self._for_a_mean(self.values[tracks]), design)

    @property
    def curves(self) -> "pd.DataFrame":
        import pandas as pd

        tables = []
        for group, band in self.bands.items():
            counts = np.isfinite(self.values[self.by_group[group]]).sum(axis=0)
            place = {"group": group, "frame": self.frames, "time": self.times}
            tables.append(pd.DataFrame({**place, **band, "tracks": counts}))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def track_table(self) -> CellTable:
        """Each track as the cell that it starts with, under its own name."""
        infos = tuple(self.atlas.infos[row] for row in self.tracks.first_rows)
        return CellTable(self.tracks.names, infos, np.ones(len(infos)), self.numbers)

    @property
    def design(self) -> Design:
        """The group and the replicate of each track."""
        return self.track_table.design

    @cached_property
    def by_group(self) -> dict[str | None, np.ndarray]:
        """The tracks of each group. Those that have none are under None."""
        groups = np.array(self.design.groups, object)
        return {group: np.flatnonzero(groups == group) for group in dict.fromkeys(groups)}

    @property
    def by_response(self) -> np.ndarray:
        """The tracks that are long enough to judge, from the strongest response to the weakest."""
        change = self.numbers.get(FOLD_CHANGE, self.numbers[CHANGE]) - self.no_change
        judged = np.flatnonzero(np.isfinite(change))
        usual_side = -1 if np.sign(change[judged]).sum() < 0 else 1
        return judged[np.argsort(-usual_side * change[judged], kind="stable")]

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        tracks = self.tracks
        columns = {
            "track": tracks.ids,
            "parent track": pd.array(tracks.parents, dtype="Int64"),
            "first frame": [info.frame for info in self.track_table.infos],
            "frames": tracks.lengths,
            **self.track_table.named_numbers(),
            RESPONDED.title: pd.array(self.numbers[RESPONDED], dtype="boolean"),
        }
        return self.track_table.frame(columns).drop(columns=["label", "frame"])

    @property
    def summary(self) -> str:
        head = (
            f"{self.measure} of {several(len(self.tracks), 'track')} in {len(self.frames)} frames"
        )
        sentences = []
        for group, tracks in list(self.by_group.items())[:_MOST_IN_SUMMARY]:
            lead = "Of" if group is None else f"In {group}, of"
            sentences.append(f"{lead} {self._about_response(tracks)}.")
        if len(self.by_group) > _MOST_IN_SUMMARY:
            sentences.append("The table has the other groups.")
        return " ".join([f"{head}.", *sentences])

    @property
    def how_measured(self) -> str:
        """Sentences for the methods."""
        return (
            f"Each track's baseline in {self.measure} was its mean over "
            f"{several(len(self.baseline), 'frame')} before {self.in_time(self.stimulus_time)}. "
            f"A track responded if it left that by {self.bar_in_words}, in two frames in a row "
            "or in one that a quarter of the tracks shared. Only tracks that were followed "
            "before the stimulus and through half of the frames after it were judged."
        )

    @property
    def bar_in_words(self) -> str:
        """By how much a track must leave its baseline to have responded."""
        noise = f"over {SPREADS} standard deviations of its own noise"
        return f"{noise} and by {self._least}" if self.least_change else noise

    def in_time(self, time: float) -> str:
        """A point in time, such as "31.5 min" or "frame 7"."""
        return f"frame {time:g}" if self.time_unit == "frames" else f"{time:.4g} min"

    def _about_response(self, tracks: np.ndarray) -> str:
        """Words that follow "Of"."""
        responded = self.numbers[RESPONDED][tracks]
        judged, responders = int(np.isfinite(responded).sum()), tracks[responded == 1]
        text = f"{several(judged, 'track')} long enough to tell, {len(responders):,} responded"
        if not len(responders):
            return f"{text} by {self._least} or more" if judged and self.least_change else text
        if FOLD_CHANGE in self.numbers:
            fold = np.nanmedian(self.numbers[FOLD_CHANGE][responders])
            peak = f"of {fold:.3g} times the baseline"
        else:
            change = f"{np.median(self.numbers[CHANGE][responders]):+.3g} {self._unit}".strip()
            peak = f"of {change} from the baseline"
        delay = np.median(self.numbers[TIME_TO_PEAK][responders])
        unit = "frame" if self.time_unit == "frames" and delay == 1 else self.time_unit
        return (
            f"{text} ({len(responders) / judged:.0%}), with a median peak {peak} after "
            f"{delay:.3g} {unit}"
        )

    @property
    def _least(self) -> str:
        """The `least_change` in words."""
        if self.courses.is_by_factor:
            return f"a factor of {1 + self.least_change:g}"
        return f"{self.least_change:g} {self._unit}".strip()

    @property
    def _unit(self) -> str:
        return self.courses.column.unit(self.atlas.unit, self.atlas.cell.ndim) or ""

    @property
    def _change_scale(self) -> Scale:
        return "ratio" if self.courses.is_by_factor else "difference"

    def _scaled(self, scale: Scale) -> np.ndarray:
        if scale == "ratio":
            return self.courses.ratios(self.baseline_steps)
        if scale == "difference":
            return self.courses.differences(self.baseline_steps)
        return self.courses.values

    def _for_a_mean(self, values: np.ndarray) -> np.ndarray:
        """Angles are taken round their mean direction in each frame."""
        period = self.courses.column.period
        if not period or self.scale:
            return values
        arrows = np.nansum(np.exp(2j * np.pi * values / period), axis=0)
        middles = np.angle(arrows) * period / (2 * np.pi)
        return np.asarray(middles + (values - middles + period / 2) % period - period / 2)
