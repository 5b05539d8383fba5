"""How often a comparison says that flags go with a group or a time, or that a group has few cells.

The flags and the counts are simulated, and no image is read.
"""

import numpy as np

from common import main, row
from napari_wsbary.analyses.atlas.flagged import spell_of
from napari_wsbary.analyses.groups.doubts import FEW_A_FIELD
from napari_wsbary.stats.rates import Rate, far_below, unlike_the_control

DRAWS = 2000
STUDIES = (2, 2), (2, 3), (2, 12), (2, 100), (8, 3), (8, 12), (48, 9)  # Groups, and fields of each.
MOVIES = (1, 10), (1, 60), (6, 12), (6, 60)  # How many, and their frames.
STRAYS = 0.02, 0.05, 0.1


def by_group(hits, fields):
    return {str(group): Rate(int(count), fields) for group, count in enumerate(hits)}


def share_warned(chances, fields):
    draws = np.random.default_rng(0).binomial(fields, chances, (DRAWS, len(chances)))
    return np.mean([bool(unlike_the_control(by_group(draw, fields), "0")) for draw in draws])


def spells_found(chances, movies):
    rng, frames = np.random.default_rng(0), list(range(len(chances))) * movies
    draws = rng.random((DRAWS, len(frames))) < np.tile(chances, movies)
    return np.mean([spell_of(frames, draw) is not None for draw in draws])


def listed(shares):
    return "; ".join(f"{share:.1%}" for share in shares)


def with_groups():
    for groups, fields in STUDIES:
        study = f"{groups} groups of {fields} fields"
        shares = [share_warned([stray] * groups, fields) for stray in STRAYS]
        row(
            f"{study}, {listed(STRAYS)} flagged at random", "5%", listed(shares), max(shares) < 0.05
        )
        found = share_warned([0.02, 1] + [0.02] * (groups - 2), fields)
        row(f"{study}, all of one group flagged and 2% of the rest", "", f"{found:.1%}")


def with_time():
    for movies, frames in MOVIES:
        study = f"{movies} × {frames} frames"
        shares = [spells_found([stray] * frames, movies) for stray in STRAYS]
        row(
            f"{study}, {listed(STRAYS)} flagged at random", "5%", listed(shares), max(shares) < 0.05
        )
        found = spells_found(np.repeat([0.02, 1], frames // 2), movies)
        row(f"{study}, the second half flagged and 2% of the first", "", f"{found:.1%}")


def few_cells():
    """Fields hold 20 cells on average, at densities that vary by 40%."""
    rng, shape = np.random.default_rng(0), 1 / 0.4**2
    for groups, fields in STUDIES:
        draws = rng.poisson(rng.gamma(shape, 20 / shape, (DRAWS, groups, fields))).sum(axis=2)
        few = [far_below(by_group(draw, fields), "0", FEW_A_FIELD)[1] for draw in draws]
        share = np.mean([bool(names) for names in few])
        row(
            f"{groups} like groups of {fields} fields: few cells",
            "5%",
            f"{share:.1%}",
            share < 0.05,
        )


if __name__ == "__main__":
    main(with_groups, with_time, few_cells)
