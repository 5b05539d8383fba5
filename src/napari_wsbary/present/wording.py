"""Words that the titles, captions and methods of several results share."""

from collections.abc import Iterable, Sequence

import numpy as np

from napari_wsbary.analyses.result import Population
from napari_wsbary.core.notes import several
from napari_wsbary.core.units import unit_label
from napari_wsbary.rendering.palette import Palette

CITATION = (
    "Heinemann, Munk and Zemel 2020, Randomised Wasserstein Barycenter Computation: "
    "Resampling with Statistical Guarantees"
)
RADIUS = "The radius is the root mean square distance of the mass from its centre."
MASS = "mean signal"
ONCE_A_TRACK = "A tracked cell counts once, with its mean over its frames."
ONCE_A_FRAME = "A cell that was not followed counts once in each of its frames."
SEE_THE_CAPTION = "The caption has further caveats."


def mass_label(populations: Iterable[Population]) -> str:
    """What the colour bar of these averages measures."""
    modes = {info.options.get("mode") for cells in populations for info in cells.infos}
    return "filament density" if modes == {"filaments"} else MASS


def titled(name: str, population: Population, palette: Palette) -> str:
    """A panel's title, with its counts. With no name, it has that of the cells' only group."""
    groups = set(population.design.groups)
    if not name and len(groups) == 1:
        name = groups.pop() or ""
    name = palette.group(name)
    counts = f"n = {population.cell_count}"
    if replicates := replicate_count(population):
        counts += f", N = {replicates}"
    return f"{name} ({counts})" if name else counts


def counted(
    populations: Sequence[Population], names: Sequence[str], palette: Palette, units: str = "cells"
) -> str:
    """The sentence of a caption that says how many cells and replicates each group has."""
    phrases = []
    for population, name in zip(populations, names, strict=True):
        frames = {info.frame for info in population.infos} - {None}
        what = "(a cell counts once in each of its frames)" if len(frames) > 1 else units
        phrase = f"n = {population.cell_count} {what}"
        if replicates := replicate_count(population):
            phrase += f" from N = {several(replicates, 'replicate')}"
        phrases.append(f"{palette.group(name)}: {phrase}" if name else phrase)
    return "; ".join(phrases) + "."


def replicate_count(population: Population) -> int:
    """How many replicates the cells with weight are from. 0 if any of them has none."""
    weighted = population.design.subset(np.flatnonzero(population.input_weights))
    replicates = set(weighted.replicates)
    return 0 if None in replicates else len(replicates)


def joined(*sentences: str) -> str:
    """Those that are not empty, as one text."""
    return " ".join(filter(None, sentences))


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    if len(words) > 1:
        return f"{', '.join(words[:-1])} and {words[-1]}"
    return "".join(words)


def blur_text(width: float, unit: str | None) -> str:
    return f"a Gaussian of σ = {width:.3g} {unit_label(unit)}" if width else "no smoothing"


def p_text(p: float) -> str:
    if np.isnan(p):
        return "no test"
    return "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def size_unit(unit: str | None, ndim: int) -> str:
    """The unit of an area in 2D, and of a volume in 3D."""
    return unit_label(unit) + ("²" if ndim == 2 else "³")
