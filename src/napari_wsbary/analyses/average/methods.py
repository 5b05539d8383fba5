"""Sentences for a paper's methods section, from the settings that were really used."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_wsbary.core.units import unit_label
from napari_wsbary.solve.settings import SolveSettings

CITATION = (
    "Heinemann, Munk and Zemel 2020, Randomised Wasserstein Barycenter Computation: "
    "Resampling with Statistical Guarantees"
)


_MASS = {"intensity": "intensity", "mask": "shape", "outline": "outline", "filaments": "filaments"}


_ALIGNED = {
    "none": "left in place",
    "center": "centred",
    "axes": "centred and turned onto their principal axes",
    "rigid": "centred and turned to the least transport cost",
}


def averaged(parts: Sequence[Any]) -> str:
    settings = parts[0].settings
    count = sum(np.count_nonzero(part.input_weights) for part in parts)
    return (
        f"{count} inputs, taken by their {_mass(parts)}, were {_alignment(settings)}, and averaged "
        f"as their Wasserstein barycenter (p = {settings.p:g}) with napari-wsbary "
        f"{parts[0].version}, using {_sampling(settings)}, method {settings.method}, "
        f"{settings.detail} detail and seed {settings.seed} ({CITATION}).{_reach(parts[0])}"
    )


def _reach(result: Any) -> str:
    if result.settings.reach is None:
        return ""
    return (
        f" It is the unbalanced barycenter with {result.settings.mass} masses and a reach of "
        f"{result.settings.reach:g} {unit_label(result.unit)}, beyond which mass was left out "
        "(Heinemann, Klatt and "
        "Munk 2021, arXiv:2112.03581)."
    )


def _mass(parts: Sequence[Any]) -> str:
    infos = [info for part in parts for info in part.infos]
    kinds = dict.fromkeys(_MASS.get(info.options.get("mode", ""), "points") for info in infos)
    options = infos[0].options
    levels = [info.background for info in infos if info.background is not None]
    channels = ", ".join(dict.fromkeys(info.channel for info in infos if info.channel))
    weights = parts[0].input_weights

    details = _those_that_hold(
        {
            channels if channels.startswith("channel ") else f"channel {channels}": channels,
            subtracted(options.get("background"), levels): levels,
            "inverted": options.get("invert"),
            "main object only": options.get("isolate"),
            f"{options.get('project')} projection": options.get("project")
            and "Z" in options["axes"],
            "inside a mask": options.get("mask"),
            "objects cut by the border left out": options.get("whole_objects"),
            "unequal weights": len(parts) == 1 and np.ptp(weights[weights > 0]) > 1e-12,
        }
    )
    return " and ".join(kinds) + (f" ({', '.join(details)})" if details else "")


def _alignment(settings: SolveSettings) -> str:
    how = "aligned on landmarks" if settings.aligned_on == "landmarks" else _ALIGNED[settings.align]
    details = {
        " by a reference signal": settings.aligned_on == "guide",
        ", with mirror images allowed": settings.mirror and settings.align in ("axes", "rigid"),
        ", scaled to equal size": settings.equal_size,
    }
    return how + "".join(_those_that_hold(details))


def _sampling(settings: SolveSettings) -> str:
    drawn = "all points"
    if settings.samples:
        drawn = f"{settings.samples:,} {settings.sampling} samples an input"
    if settings.repeats > 1:
        drawn += f", {settings.repeats} repeats ({settings.combine})"
    return drawn


def _those_that_hold(phrases: Mapping[str, object]) -> list[str]:
    return [phrase for phrase, holds in phrases.items() if holds]


def blur(width: float, unit: str | None) -> str:
    return f"a Gaussian of σ = {width:.3g} {unit_label(unit)}" if width else "no smoothing"


def span_of(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.5g}" for value in (min(values), max(values))))


def subtracted(asked: float | str | None, levels: Sequence[float]) -> str:
    if asked is None or not any(levels):
        return "no background subtracted"
    how = ", estimated in each image," if asked == "auto" else ""
    return f"a background of {span_of(levels)}{how} subtracted"
