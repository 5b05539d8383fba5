"""Simulated experiments on the real cells of `yap`, in wells that vary by 10%.

Each cell is mapped once in every well and condition. A draw then picks wells and cells at random.
"""

import warnings

import numpy as np
from scipy import ndimage, stats

import napari_wsbary as wb
from planting import YAP_CHANNELS, yap_crops

DRAWS = 200
WELLS = 11
GROUPS = "abcd"
DNA, TUBULIN, ACTIN, YAP = range(4)


def unchanged(image, cell, nucleus):
    return image, cell, nucleus


def zoomed(image, cell, nucleus, factor):
    masks = (ndimage.zoom(mask.astype(float), factor, order=1) > 0.5 for mask in (cell, nucleus))
    return ndimage.zoom(image, (1, factor, factor), order=1), *masks


def more_nuclear(gain, channel=YAP):
    def change(image, cell, nucleus):
        image = image.copy()
        image[channel, nucleus] *= gain
        return image, cell, nucleus

    return change


def tenth_of(cell):
    """The tenth of a cell that lies nearest to the tip of its longer tail."""
    places = np.argwhere(cell) - np.argwhere(cell).mean(axis=0)
    along = places @ np.linalg.eigh(places.T @ places)[1][:, -1]
    along *= np.sign((along**3).sum())
    tenth = np.zeros(cell.shape)
    tenth[cell] = along > np.quantile(along, 0.9)
    return tenth


class Plate:
    """The cells under each of the `conditions`, which are functions of a crop.

    A well has its own size, and in each channel its own brightness and nuclear enrichment. The
    logarithm of each has a standard deviation of 0.1, or of `staining` for the brightness.
    """

    def __init__(self, conditions, *, names=YAP_CHANNELS, crops=None, law=stats.norm, staining=0.1):
        crops = crops or yap_crops()
        self.conditions, self.cell_count = list(conditions), len(crops)
        steps = law.ppf((np.arange(WELLS) + 0.5) / WELLS)
        steps = np.tile(steps / steps.std(), (1 + 2 * len(names), 1))
        steps = np.random.default_rng(0).permuted(steps, axis=1).T
        made = []
        for change in conditions.values():
            for well in steps:
                gains, nuclear = well[1:].reshape(2, -1, 1, 1)
                for crop in crops:
                    image, cell, nucleus = change(*zoomed(*crop, np.exp(0.1 * well[0])))
                    factors = np.exp(staining * gains + 0.1 * nuclear * nucleus)
                    made.append(((image * factors).astype(np.float32), cell, nucleus))
        images, cells, nuclei = zip(*made, strict=True)
        self.atlas = wb.atlas(
            images,
            cells=cells,
            nuclei=nuclei,
            axes="CYX",
            channel_names=names,
            background=None,
            smallest=0,
            progress=False,
        )
        assert len(self.atlas.table) == len(made), self.atlas.left_out

    def well(self, condition, kind, cells, share=1.0):
        """The rows of these cells in a well of one kind. A `share` is under the condition."""
        is_changed = np.arange(len(cells)) < share * len(cells)
        conditions = np.where(is_changed, self.conditions.index(condition), 0)
        return (conditions * WELLS + kind) * self.cell_count + cells

    def compared(self, wells, **options):
        """`wells` has the rows of each (group, replicate). The group "a" is the control."""
        sizes = [len(rows) for rows in wells.values()]
        groups, replicates = (np.repeat(tags, sizes) for tags in zip(*wells, strict=True))
        atlas = self.atlas.part(np.concatenate(list(wells.values())))
        with warnings.catch_warnings(action="ignore", category=wb.InputWarning):
            return wb.compare_groups(
                atlas, groups=groups, replicates=replicates, control="a", progress=False, **options
            )

    def experiments(self, rng, groups, *, count=3, cells=50, paired=True, share=1.0):
        """The wells of `count` experiments. `groups` has the condition of "a", "b" and so on."""
        wells = {}
        for number in range(count):
            for group, condition in zip(GROUPS, groups, strict=False):
                replicate = f"{number}" if paired else f"{group}{number}"
                chosen = rng.integers(self.cell_count, size=cells)
                wells[group, replicate] = self.well(condition, rng.integers(WELLS), chosen, share)
        return wells

    def one_dish(self, rng, groups, *, cells=50, share=1.0):
        """As `experiments`, with no replicates. Where the cells suffice, none is drawn twice."""
        kind, needed = rng.integers(WELLS), (len(groups), cells)
        chosen = rng.choice(self.cell_count, needed, replace=np.prod(needed) > self.cell_count)
        return {
            (group, "0"): self.well(condition, kind, members, share)
            for group, condition, members in zip(GROUPS, groups, chosen, strict=False)
        }


def is_found(tested, measures=None, group="b"):
    """Whether any of these measures, or any at all in any group, has an adjusted p under 0.05."""
    table = tested.table
    if measures is not None:
        table = table[table["measure"].isin(measures) & (table["group"] == group)]
    return bool((table["p_adjusted"] < 0.05).any())


def is_outlined(tested, channels=None):
    return any(
        tested.significant(group, channel).any()
        for group in tested.groups
        for channel in channels or tested.channels
    )


def rates(draw):
    """The mean of each of the numbers that `draw` gives, over all draws."""
    rng = np.random.default_rng(0)
    return np.mean([draw(rng) for _ in range(DRAWS)], axis=0)


def listed(shares):
    return "; ".join(f"{share:.1%}" for share in np.atleast_1d(shares))
