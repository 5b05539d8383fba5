"""``carry``."""

from functools import partial
from typing import Any

import numpy as np

from napari_wsbary.analyses.finding import common_canvas
from napari_wsbary.analyses.localisation import Carried, carried
from napari_wsbary.analyses.signal_values import SignalValues, read_signal
from napari_wsbary.api.checks import check_result
from napari_wsbary.api.console import ProgressOption, run
from napari_wsbary.api.signals import Opener, paired_with_inputs, signal_openers
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.measure import rms_radius
from napari_wsbary.core.steps import Progress, Steps, Workers, in_background
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.rendering import RenderSettings, smoothing_width
from napari_wsbary.reading.settings import ReadSettings
from napari_wsbary.solve.result import Barycenter

_SPOT_SMOOTHING = 0.06  # Of the average's radius.


def carry(
    result: Barycenter,
    signals: Any,
    *,
    normalize: bool = False,
    background: float | str | None = None,
    channel: int | str | None = None,
    axes: str | None = None,
    smoothing: float | str = RenderSettings.smoothing,
    progress: ProgressOption = None,
) -> Carried:
    """Bring other channels, or spots, into the average cell through its matches.

    Average the cells' shapes first. This gives mean intensity, not amount: a constant channel stays
    constant. Spots give a density, and a cell with none counts as 0.

    Parameters
    ----------
    signals : images or point sets, or a dict of such by name
        One for each input, or one for each layer or file that the inputs came from. All channels
        of an image are carried. Spots are Points layers, tables or (n, d) arrays in the world.
    normalize : bool
        Scale each cell to its own mean first, so that bright cells do not rule.
    background : None, "auto" or float
        The level to subtract from images first.
    channel, axes
        As in `to_measures`.
    smoothing : "auto" or float
        As in `render`.

    Returns
    -------
    Carried
        With ``mean``, ``spread``, ``profiles`` and ``table``.
    """
    settings = ReadSettings(background=background, channel=channel, axes=axes)
    return run(Carrying(signals, settings, normalize, smoothing).steps(result), progress)


class Carrying:
    """A call of `carry` whose layers have been looked at."""

    def __init__(
        self, signals: Any, settings: ReadSettings, normalize: bool, smoothing: float | str
    ) -> None:
        self._settings = settings
        self._normalize = normalize
        self._smoothing = RenderSettings(smoothing).smoothing
        self._openers = signal_openers(signals)

    def steps(self, result: Barycenter) -> Steps[Carried]:
        check_result(result, "carry")
        return in_background(partial(self._carry, result), 2)

    def _carry(self, result: Barycenter, workers: Workers) -> Steps[Carried]:
        signals = []
        for title, openers in self._openers.items():
            signals.append((yield from self._read(result, title, openers, workers)))
        return (yield from workers.run(lambda: self._drawn(result, signals), Progress("Drawing")))

    def _read(
        self, result: Barycenter, title: str, openers: list[Opener], workers: Workers
    ) -> Steps[SignalValues]:
        """One signal, in all inputs."""
        event = Progress("Reading the signals")
        opened = yield from workers.map(lambda open_: open_(), openers, event)
        pairs = paired_with_inputs(result, [source for own in opened for source in own])
        parts = yield from workers.map(
            lambda pair: read_signal(result, *pair, self._settings), pairs, event
        )
        first = parts[0]
        for (source, _), part in zip(pairs, parts, strict=True):
            if (len(part.names), part.are_spots) != (len(first.names), first.are_spots):
                raise InputError(
                    f"{source.name!r} and {pairs[0][0].name!r} differ in their channels. Give "
                    "signals of one kind."
                )
        fallback = "spots" if first.are_spots else "signal"
        return SignalValues(
            [" ".join(filter(None, [title, name])) or fallback for name in first.names],
            np.concatenate([part.values for part in parts], axis=1),
            first.are_spots,
            tuple(note for part in parts for note in part.notes),
        )

    def _drawn(self, result: Barycenter, signals: list[SignalValues]) -> Carried:
        names = [name for signal in signals for name in signal.names]
        units = [self._unit(result, signal) for signal in signals for _ in signal.names]
        notes = dict.fromkeys(note for signal in signals for note in signal.notes)
        values = np.concatenate([signal.values for signal in signals])
        if self._normalize:
            means = (values @ result.weights)[..., None]
            values = values / np.where(means > 0, means, np.inf)
        width = smoothing_width(result, self._smoothing)
        if self._smoothing == "auto" and any(signal.are_spots for signal in signals):
            for_spots = _SPOT_SMOOTHING * rms_radius(result.points, result.weights)
            width = max(width, float(f"{for_spots:.3g}"))
        return carried(result, names, units, values, common_canvas([result], width), list(notes))

    def _unit(self, result: Barycenter, signal: SignalValues) -> str:
        if self._normalize:
            return "times the cell's mean"
        power = "²" if result.points.shape[1] == 2 else "³"
        return f"spots per {unit_label(result.unit)}{power}" if signal.are_spots else "intensity"
