"""The atlas."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.analyses.atlas.template import Template
from napari_wsbary.analyses.atlas.traits import traits_of
from napari_wsbary.analyses.atlas.wording import (
    how_turned,
)
from napari_wsbary.analyses.result import Population, Result
from napari_wsbary.analyses.shapes import doubts_about
from napari_wsbary.analyses.traits import Traits
from napari_wsbary.cells.finding import FindSettings
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note
from napari_wsbary.core.options import check_count
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.pairing import in_row_order
from napari_wsbary.rendering.canvas import check_pixels
from napari_wsbary.rendering.images import Rendering
from napari_wsbary.stats.bands import mean_and_band

if TYPE_CHECKING:
    import pandas as pd

_NUCLEAR = 4  # The least nucleus/cytoplasm of a nuclear stain.
_VALUES_AT_ONCE = 2**23
_SHORT_REASONS = {"left out on request": "by choice"}


@dataclass(frozen=True, eq=False, repr=False)
class Atlas(Population, Result):
    """The average cell with its nucleus, and where each channel lies in it.

    Attributes
    ----------
    cell, nucleus : boolean arrays
        The template, on the grid of `mean`. `nucleus` is None if there is none.
    mean, spread : Rendering
        The mean over the cells and their standard deviation, of shape (channels, *grid), with NaN
        outside the cell.
    channels, value_units : tuple of str
    table : DataFrame
        A row a cell, measured on its own pixels.
    profiles, left_out, pairs : DataFrame
    nearest : int
        The row of the real cell that is nearest to the average, in shape and in its maps.
    direction, order : Rendering or None
        For filaments: their mean angle at each place, in degrees, and how well they share it.
    frames, movie
        For movies: the time points, and a Rendering of shape (frames, channels, *grid).
    settings, finding
        The settings, with the automatic ones resolved.
    """

    channels: tuple[str, ...]
    names: tuple[str, ...]
    infos: tuple[Info, ...]
    unit: str | None
    settings: AtlasSettings
    finding: FindSettings
    version: str
    _template: Template
    _reference: np.ndarray | None
    _values: np.ndarray
    """(channels, cells, patches)"""
    _axial: np.ndarray
    """Likewise for filaments: the two parts of their direction, and its weight."""
    _clouds: np.ndarray
    _portraits: np.ndarray
    _portrait_scales: np.ndarray
    _numbers: "pd.DataFrame"
    _spots: int
    """How many of the channels are spots."""
    _left_out: tuple[tuple[str, str, str | None], ...]
    _trimmed: np.ndarray
    _segmentation: str
    """How the cells and nuclei were found, if they were, for the methods."""
    _is_own_template: bool

    @property
    def cell(self) -> np.ndarray:
        return self._template.cell

    @property
    def nucleus(self) -> np.ndarray | None:
        return self._template.nucleus

    @property
    def input_weights(self) -> np.ndarray:  # type: ignore[override]
        return np.full(len(self.names), 1 / len(self.names))

    @property
    def value_units(self) -> tuple[str, ...]:
        area = f"{unit_label(self.unit)}{'²³'[self.cell.ndim - 2]}"
        units = ["intensity"] * len(self.stains) + [f"spots per {area}"] * self._spots
        units += [f"{unit_label(self.unit)} per {area}"] * bool(len(self._axial))
        return tuple("times the cell's mean" if self.settings.normalize else own for own in units)

    @property
    def stains(self) -> tuple[str, ...]:
        """The channels of the images. Spots and then filaments follow them."""
        return self.channels[: len(self.channels) - self._spots - bool(len(self._axial))]

    @property
    def direction(self) -> Rendering | None:
        return self._of_filaments(lambda axial: np.degrees(np.angle(axial)) / 2)

    @property
    def order(self) -> Rendering | None:
        return self._of_filaments(np.abs)

    @property
    def has_filaments(self) -> bool:
        """If so, they are the last channel."""
        return len(self._axial) > 0

    @property
    def mean_axial(self) -> np.ndarray:
        """On the grid: the filaments' order, at twice their angle. NaN where there are none."""
        maps = self.traits.maps
        assert maps is not None
        means = (maps.blur(maps.usual_smoothing / 2) @ self._axial.mean(axis=1).T).T
        real, imaginary, weight = maps.draw(means).data
        return np.asarray((real + 1j * imaginary) * (1 / np.where(weight > 0, weight, np.nan)))

    def _of_filaments(self, part: Callable[[np.ndarray], np.ndarray]) -> Rendering | None:
        if not self.has_filaments:
            return None
        return self._template.image(part(self.mean_axial[self.cell]))

    @cached_property
    def mean(self) -> Rendering:
        return self._template.image(self._template.drawn(self._values.mean(axis=1, dtype=float)))

    @cached_property
    def spread(self) -> Rendering:
        middle, count = self._values.mean(axis=1, keepdims=True), len(self.names)
        squares = np.zeros((len(self.channels), self.cell.sum()))
        step = max(1, _VALUES_AT_ONCE // max(squares.size, 1))
        for first in range(0, count, step):
            squares += (
                self._template.drawn(self._values[:, first : first + step] - middle) ** 2
            ).sum(axis=1)
        return self._template.image(np.sqrt(squares / max(count - 1, 1)))

    def warped(self, index: int) -> np.ndarray:
        """One cell of the table, like ``mean.data``."""
        check_count("index", index, -len(self.names), len(self.names) - 1)
        return self._template.image(self._template.drawn(self._values[:, index])).data

    def subset(self, which: ArrayLike) -> Self:
        """An atlas of the cells for which `which` is true, in the same template."""
        chosen = np.asarray(in_row_order(which))
        if chosen.dtype != bool or chosen.shape != (len(self.names),) or not chosen.any():
            raise InputError(
                f"subset takes a boolean for each of the {len(self.names)} cells, and one must be "
                "true. Use such as atlas.table['group'] == 'control'."
            )
        return self.part(np.flatnonzero(chosen))

    @property
    def table(self) -> "pd.DataFrame":
        """A row a cell. Lengths are in `unit`, and angles in degrees anticlockwise from +x."""
        cut = [info.cut_by_border for info in self.infos]
        return self.identities.join(self._numbers).assign(cut_by_border=cut)

    @property
    def left_out(self) -> "pd.DataFrame":
        """The objects that are not in the atlas, each with its reason."""
        import pandas as pd

        return pd.DataFrame(list(self._left_out), columns=["name", "reason", "group"])

    @property
    def pairs(self) -> "pd.DataFrame":
        """A row a cell, with the files or layers of its labels, nuclei, channels and spots."""
        given = {
            role: [info.options[role] for info in self.infos] for role in self.infos[0].options
        }
        return self.identities[["name", "source"]].assign(**given)

    @property
    def profiles(self) -> "pd.DataFrame":
        """Each channel from the middle (0) through the envelope (1) to the membrane (2).

        With no nucleus the membrane is at 1. The 95% band is over replicates, or else over cells.
        """
        import pandas as pd

        sizes = [patches for layers, patches in self._template.layers for _ in range(layers)]
        starts, positions = np.cumsum(sizes) - sizes, self._template.positions
        parts = [
            pd.DataFrame(
                {"channel": channel, "position": positions}
                | mean_and_band(
                    np.add.reduceat(own, starts, 1, float) / sizes, self.design, self.input_weights
                )
            )
            for channel, own in zip(self.channels, self._values, strict=True)
        ]
        return (
            pd.concat(parts, ignore_index=True)
            if parts
            else pd.DataFrame(columns=["channel", "position", "mean"])
        )

    @property
    def frames(self) -> tuple[int, ...]:
        return tuple(sorted({info.frame for info in self.infos if info.frame is not None}))

    @cached_property
    def movie(self) -> Rendering | None:
        if not self.frames:
            return None
        check_pixels((len(self.frames), max(len(self.channels), 1), *self.cell.shape))
        times = np.array([info.frame for info in self.infos])
        means = [self._values[:, times == frame].mean(axis=1, dtype=float) for frame in self.frames]
        return self._template.image(self._template.drawn(np.array(means)))

    @property
    def summary(self) -> str:
        frames = f" over {len(self.frames)} frames" * (len(self.frames) > 1)
        cells = f"{len(self.names)} cells{frames}"
        return f"{cells}, {how_turned(self.settings)}. {tally_of([self])}".strip()

    @property
    def nearest(self) -> int:
        return int(self.most_typical[0])

    @cached_property
    def most_typical(self) -> np.ndarray:
        maps = self.traits.maps
        log_sizes = np.log(self._numbers["area"].to_numpy(dtype=float))
        aspects = [self._clouds, log_sizes, *(maps.patterns(maps.usual_smoothing) if maps else ())]
        rows = [own.reshape(len(own), -1) for own in aspects if np.isfinite(own).any()]
        gaps = [((own - np.nanmean(own, axis=0)) ** 2).sum(axis=1) for own in rows]
        return np.argsort(sum(np.argsort(np.argsort(own)) for own in gaps), kind="stable")

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self)

    @property
    def doubts(self) -> tuple[Note, ...]:
        remedy = "Let them be turned, unless you ask about directions in the image."
        return doubts_about(self._clouds, self.traits.weights, self._template.cloud, remedy)

    def mean_outlines(self, bins: Sequence[np.ndarray]) -> list[Rendering]:
        sizes = [float(self._numbers["area"].iloc[members].mean()) for members in bins]
        return self._template.outlines_of([self._clouds[own].mean(axis=0) for own in bins], sizes)

    def part(self, members: np.ndarray) -> Self:
        others = set(self.design.group_names) - set(self.design.subset(members).group_names)
        return replace(
            self,
            _left_out=tuple(one for one in self._left_out if one[2] not in others),
            names=tuple(self.names[i] for i in members),
            infos=tuple(self.infos[i] for i in members),
            _values=self._values[:, members],
            _axial=self._axial[:, members],
            _clouds=self._clouds[members],
            _portraits=self._portraits[members],
            _portrait_scales=self._portrait_scales[members],
            _numbers=self._numbers.iloc[members].reset_index(drop=True),
            _trimmed=self._trimmed[members],
        )

    def split_into(self, bins: Mapping[str, np.ndarray]) -> dict[str, Self]:
        return {name: self.part(members) for name, members in bins.items()}

    @property
    def places(self) -> np.ndarray:
        return self._template.grid.to_world(np.argwhere(self.cell))

    def shares_of(self, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._values, inside @ self._template.drawing / len(inside)

    @cached_property
    def nuclear_stain(self) -> int | None:
        """That in which the nuclei were found, or else the most nuclear if it is plainly so."""
        if self.nucleus is None or len(self.channels) < 2:
            return None
        if self.finding.nucleus_channel is not None:
            return channel_named(self.channels, self.finding.nucleus_channel, "nucleus_channel")
        inner, outer = (
            np.abs(self.mean.data[:, own].mean(axis=1))
            for own in (self.nucleus, self.cell & ~self.nucleus)
        )
        shares = inner / np.maximum(inner + outer, 1e-30)
        return int(shares.argmax()) if shares.max() > _NUCLEAR / (_NUCLEAR + 1) else None

    def _check(self) -> None:
        shape = len(self.channels), len(self.names), len(self._template.centres)
        if self._values.shape != shape or self.cell.shape != self._template.grid.shape:
            raise ValueError("its maps have the wrong shape")
        _ = self.mean, self.table, self.summary


def tally_of(parts: Sequence[Atlas]) -> str:
    """Sentences that count the cells which were left out, and the doubtful ones which were kept."""
    left_out = dict.fromkeys(cell for part in parts for cell in part._left_out)
    reasons = Counter(_SHORT_REASONS.get(reason, reason) for _, reason, _ in left_out)
    doubts = {
        "cut by the border": sum(info.cut_by_border for part in parts for info in part.infos),
        "with a nucleus trimmed to the cell": sum(int(part._trimmed.sum()) for part in parts),
    }
    sentences = []
    for heading, counts in ("Left out", reasons), ("Kept", doubts):
        if phrases := [f"{count} {what}" for what, count in counts.items() if count]:
            sentences.append(f"{heading}: {', '.join(phrases)}.")
    return " ".join(sentences)
