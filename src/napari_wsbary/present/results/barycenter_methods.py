"""How a barycenter was made, for a paper's methods, from the settings that were really used."""

from collections.abc import Sequence

import numpy as np

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.wording import subtracted
from napari_wsbary.core.info import Info
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.networks import how_traced
from napari_wsbary.present.wording import CITATION
from napari_wsbary.solve.settings import SolveSettings

_MASS_OF_MODE = {
    "intensity": "intensity",
    "mask": "shape",
    "outline": "outline",
    "filaments": "filaments",
}
_ALIGNMENTS = {
    "none": "left in place",
    "center": "centred",
    "axes": "centred and turned onto their principal axes",
    "rigid": "centred and turned to the least transport cost",
}


def how_averaged(parts: Sequence[Barycenter]) -> str:
    """One sentence for a barycenter, or for the parts that it was split into."""
    first = parts[0]
    settings = first.settings
    count = sum(part.cell_count for part in parts)
    text = (
        f"{count} inputs, taken by their {_mass(parts)}, were {_alignment(settings)}, and averaged "
        f"as their Wasserstein barycenter (p = {settings.p:g}) with napari-wsbary "
        f"{first.version}, using {_sampling(settings)}, method {settings.method}, "
        f"{settings.detail} detail and seed {settings.seed} ({CITATION})."
    )
    if settings.reach is not None:
        text += (
            f" It is the unbalanced barycenter with {settings.mass} masses and a reach of "
            f"{settings.reach:g} {unit_label(first.unit)}, beyond which mass was left out "
            "(Heinemann, Klatt and Munk 2021, arXiv:2112.03581)."
        )
    return text


def _mass(parts: Sequence[Barycenter]) -> str:
    """What counted as mass, such as "intensity (channel GFP, inverted)"."""
    infos = [info for part in parts for info in part.infos]
    modes = dict.fromkeys(info.options.get("mode", "") for info in infos)
    mass = " and ".join(dict.fromkeys(_MASS_OF_MODE.get(mode, "points") for mode in modes))
    details = _reading_details(infos)
    if traced := how_traced(infos, parts[0].unit):
        details.append(traced)
    weights = parts[0].input_weights
    if len(parts) == 1 and np.ptp(weights[weights > 0]) > 1e-12:
        details.append("unequal weights")
    return f"{mass} ({', '.join(details)})" if details else mass


def _reading_details(infos: Sequence[Info]) -> list[str]:
    options = infos[0].options
    details = []
    if channels := ", ".join(dict.fromkeys(info.channel for info in infos if info.channel)):
        # Not "channel channel 0".
        details.append(channels if channels.startswith("channel ") else f"channel {channels}")
    if levels := [info.background for info in infos if info.background is not None]:
        details.append(subtracted(options.get("background"), levels, infos))
    if options.get("invert"):
        details.append("inverted")
    if options.get("isolate"):
        details.append("main object only")
    if options.get("project") and "Z" in options["axes"]:
        details.append(f"{options['project']} projection")
    if options.get("mask"):
        details.append("inside a mask")
    if options.get("whole_objects"):
        details.append("objects cut by the border left out")
    return details


def _alignment(settings: SolveSettings) -> str:
    text = _ALIGNMENTS[settings.align]
    if settings.aligned_on == "landmarks":
        text = "aligned on landmarks"
    elif settings.aligned_on == "guide":
        text += " by a reference signal"
    if settings.mirror and settings.align in ("axes", "rigid"):
        text += ", with mirror images allowed"
    if settings.equal_size:
        text += ", scaled to equal size"
    return text


def _sampling(settings: SolveSettings) -> str:
    text = "all points"
    if settings.samples:
        text = f"{settings.samples:,} {settings.sampling} samples an input"
    if settings.repeats > 1:
        text += f", {settings.repeats} repeats ({settings.combine})"
    return text
