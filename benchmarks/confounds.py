"""How often a change of geometry passes for a move, with and without the remedies.

The outlines are real. The proteins are simulated, since shrinking a real stain would change it.
"""

from functools import cache, partial

import numpy as np
from scipy import ndimage

from common import main, on_real_data, row
from planting import with_noise
from wells import Plate, is_found, is_outlined, listed, rates, zoomed

CHANNELS = "rim", "protein", "volume"
SIZES = ["area", "nucleus area"]
RIM_WIDTH = 3


def stained(image, cell, nucleus, area=1.0, rim=3.0, keeps_volume=False):
    """A thin sheet with a dome on it. A soluble protein and a marker fill that volume."""
    image, cell, nucleus = zoomed(image, cell, nucleus, np.sqrt(area))
    rng = np.random.default_rng([cell.sum(), int(10 * rim)])
    depth = ndimage.distance_transform_edt(cell)
    dome = (depth / depth.max()) ** 2
    mean_height = 3 / area if keeps_volume else 3
    height = cell * (1 + (mean_height - 1) * dome / dome[cell].mean())
    waves = ndimage.gaussian_filter(rng.normal(size=(2, *cell.shape)), (0, 3, 3))
    textures = np.exp(0.2 * waves / waves.std())
    with_rim = 100 * cell * textures[0] * np.where(depth <= RIM_WIDTH, rim, 1)
    soluble = 50 * height * textures[1] * np.where(nucleus, 1.5, 1)
    simulated = with_noise(np.array([with_rim, soluble, 50 * height]), rng)
    return simulated, cell, nucleus


@cache
def plate():
    conditions = {
        "same": stained,
        "half": partial(stained, area=0.5),
        "half, stronger": partial(stained, area=0.5, rim=3.9),
        "thicker": partial(stained, area=0.72, keeps_volume=True),
    }
    return Plate(conditions, names=CHANNELS)


def designs():
    return {"3 paired experiments": plate().experiments, "50 against 50 cells": plate().one_dish}


def has_moved(tested, channel):
    """Whether a place is outlined, or any measure of the channel alone but its mean has changed."""
    titles = "map", "nucleus/cytoplasm", "membrane enrichment", "polarity", "granularity"
    measures = [f"{channel} {title}" for title in (*titles, "responders")]
    return is_found(tested, measures) or is_outlined(tested, [channel])


def is_warned(tested):
    return any(confound.what != "amount" for confound in tested.confounds)


@on_real_data
def rim():
    def outcomes(design, rng):
        wells = design(rng, ["same", "half"])
        plain, adjusted = plate().compared(wells), plate().compared(wells, adjust_for=SIZES)
        is_called = has_moved(plain, "rim")
        return is_called, is_called and not is_warned(plain), has_moved(adjusted, "rim")

    def is_stronger(design, rng):
        name = "rim membrane enrichment"
        tested = plate().compared(
            design(rng, ["same", "half, stronger"]), adjust_for=[*SIZES, "perimeter"]
        )
        fold = tested.table.set_index("measure")["estimate"][name]
        return is_found(tested, [name]) and fold > 1, is_found(tested, [name]) and fold < 1

    for name, design in designs().items():
        shares = rates(partial(outcomes, design))
        case = f"a rim in cells of half the area, {name}: called changed; unwarned; adjusted"
        row(case, "any; 5%; 10%", listed(shares), shares[1] < 0.05 and shares[2] < 0.1)
        case = f"that rim 30% stronger, with the perimeter too, {name}: called stronger; weaker"
        row(case, "", listed(rates(partial(is_stronger, design))))


@on_real_data
def thickness():
    def outcomes(design, rng):
        wells = design(rng, ["same", "thicker"])
        plain, divided = plate().compared(wells), plate().compared(wells, relative_to="volume")
        return has_moved(plain, "protein"), has_moved(divided, "protein")

    for name, design in designs().items():
        shares = rates(partial(outcomes, design))
        case = f"the same volume on 28% less area, {name}: called moved; relative to a marker"
        row(case, "any; 10%", listed(shares), shares[1] < 0.1)


if __name__ == "__main__":
    main(rim, thickness)
