"""Sentences for a paper's methods section, from the settings that were really used."""

from typing import Any

from napari_wsbary.analysis.comparison import Comparison
from napari_wsbary.analysis.localisation import Carried
from napari_wsbary.analysis.rendering import smoothing_width
from napari_wsbary.analysis.series import Morph, TimeCourse
from napari_wsbary.analysis.splitting import Split
from napari_wsbary.analysis.variation import Modes
from napari_wsbary.solvers.resampling import VERSION
from napari_wsbary.solvers.result import Barycenter
from napari_wsbary.units import unit_label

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
        scaled = ", each cell scaled to its own mean," * any(
            "mean" in unit for unit in found.value_units
        )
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
        parts = [
            part if isinstance(part, Barycenter) else part.result for part in found.parts.values()
        ]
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
    infos = [info for part in parts for info in part.infos]
    options = infos[0].options
    count = sum(int((part.input_weights > 0).sum()) for part in parts)
    mass = " and ".join(
        dict.fromkeys(_MASS.get(info.options.get("mode", ""), "points") for info in infos)
    )
    reading = []
    if any(info.background for info in infos):
        level = options.get("background")
        reading.append(
            "background estimated in each image" if level == "auto" else f"background {level}"
        )
    reading += ["main object only"] * bool(options.get("isolate"))
    reading += [f"{options.get('project')} projection"] * bool(options.get("project"))
    reading += ["objects cut by the border left out"] * bool(options.get("whole_objects"))
    reading += ["unequal weights"] * any(
        len(set(p.input_weights[p.input_weights > 0].round(12))) > 1
        for p in parts[:1]
        if len(parts) == 1
    )
    aligned = (
        "aligned on landmarks" if settings.aligned_on == "landmarks" else _ALIGNED[settings.align]
    )
    aligned += " by a reference signal" * (settings.aligned_on == "guide")
    aligned += ", with mirror images allowed" * (
        settings.mirror and settings.align in ("axes", "rigid")
    )
    aligned += ", scaled to equal size" * settings.equal_size
    drawn = (
        f"{settings.samples:,} {settings.sampling} samples an input"
        if settings.samples
        else "all points"
    )
    drawn += f", {settings.repeats} repeats ({settings.combine})" * (settings.repeats > 1)
    details = f" ({', '.join(reading)})" if reading else ""
    return (
        f"{count} inputs, taken by their {mass}{details}, were {aligned}, and averaged as their "
        f"Wasserstein barycenter (p = {settings.p:g}) with napari-wsbary {parts[0].version}, "
        f"using {drawn}, method {settings.method}, {settings.detail} detail and seed "
        f"{settings.seed} ({CITATION})."
    )


def _blur(width: float, unit: str | None) -> str:
    return f"a Gaussian of σ = {width:.3g} {unit_label(unit)}" if width else "no smoothing"
