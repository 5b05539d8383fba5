"""Sentences for a paper's methods section, from the settings that were really used."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_wsbary.analyses.comparison import Comparison
from napari_wsbary.analyses.localisation import Carried
from napari_wsbary.analyses.series import Morph, TimeCourse
from napari_wsbary.analyses.splitting import Split, average_of
from napari_wsbary.analyses.variation import Modes
from napari_wsbary.core.units import unit_label
from napari_wsbary.draw.rendering import smoothing_width
from napari_wsbary.solve.resampling import VERSION
from napari_wsbary.solve.result import Barycenter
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
_PERMUTED = {
    "cells": "cells",
    "replicates": "whole replicates",
    "within replicates": "cells within replicates",
}


def methods_of(found: Any, smoothing: float | str = "auto") -> str:
    if isinstance(found, Barycenter):
        return (
            f"{_averaged([found])} It was drawn with "
            f"{_blur(smoothing_width(found, smoothing), found.unit)}."
        )
    if isinstance(found, Carried):
        is_scaled = any("mean" in unit for unit in found.value_units)
        scaled = ", each cell scaled to its own mean," if is_scaled else ""
        return (
            f"{_averaged([found.result])} The signals ({', '.join(found.channels)}) were read at "
            f"each cell's matched positions{scaled} and averaged with "
            f"{_blur(found.mean.smoothing, found.mean.unit)}."
        )
    if isinstance(found, Modes):
        return (
            f"{_averaged([found.result])} Modes of shape are the principal components of the "
            "matched positions."
        )
    if isinstance(found, Split):
        parts = list(map(average_of, found.parts.values()))
        return (
            f"{_averaged(parts)} In that frame they were split by {found.by} into {len(parts)} "
            "bins, each averaged apart."
        )
    if isinstance(found, Comparison):
        return (
            f"{_averaged(list(found.averages))} The matched positions of {found.names[0]} (n = "
            f"{found.units[0]}) and {found.names[1]} (n = {found.units[1]}) were compared by a "
            f"studentised permutation test ({found.permutations:,} permutations of "
            f"{_PERMUTED[found.design]}), and the effect is the bias-corrected squared distance "
            "between their means over the variance within groups."
        )
    if isinstance(found, TimeCourse):
        return (
            f"{_averaged([found.results[0]])} This was done at each of {len(found.frames)} time "
            "points, starting from the one before, with each movie aligned once, on its first "
            "frame."
        )
    assert isinstance(found, Morph)
    return (
        "The shapes were interpolated along their optimal transport plan with napari-wsbary "
        f"{VERSION} ({CITATION})."
    )


def _averaged(parts: list[Barycenter]) -> str:
    settings = parts[0].settings
    count = sum(np.count_nonzero(part.input_weights) for part in parts)
    return (
        f"{count} inputs, taken by their {_mass(parts)}, were {_alignment(settings)}, and averaged "
        f"as their Wasserstein barycenter (p = {settings.p:g}) with napari-wsbary "
        f"{parts[0].version}, using {_sampling(settings)}, method {settings.method}, "
        f"{settings.detail} detail and seed {settings.seed} ({CITATION})."
    )


def _mass(parts: list[Barycenter]) -> str:
    infos = [info for part in parts for info in part.infos]
    kinds = dict.fromkeys(_MASS.get(info.options.get("mode", ""), "points") for info in infos)
    options = infos[0].options
    level = options.get("background")
    weights = parts[0].input_weights
    background = "estimated in each image" if level == "auto" else level
    details = _those_that_hold(
        {
            f"background {background}": any(info.background for info in infos),
            "main object only": options.get("isolate"),
            f"{options.get('project')} projection": options.get("project"),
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


def _blur(width: float, unit: str | None) -> str:
    return f"a Gaussian of σ = {width:.3g} {unit_label(unit)}" if width else "no smoothing"
