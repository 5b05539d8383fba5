"""The table of the reach, and of the filaments' direction."""

import warnings

import numpy as np
from napari.layers import Shapes
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import napari_wsbary as wb
from common import (
    average,
    in_yardsticks,
    main,
    on_real_data,
    real_data,
    row,
    simulated,
    timed,
    yardstick,
)
from napari_wsbary.analyses.chirality import chiralities
from napari_wsbary.cells.spokes import radial_share_and_tilt
from napari_wsbary.core.design import Design
from napari_wsbary.core.graph import Graph
from planting import largest_piece, outline_masks, spirals, stained, straight_fibres

# isort: split
from spoke_cells import SIDE, WITHOUT_SPOKES, arcs, atlas_of_paths, clutter, spokes, tilts_by_route


def dense_descent(inputs, reach, steps=24):
    """The peer: SciPy's assignments, means, and a place for what an input has left over."""
    points = inputs[0]
    for step in range(steps):
        sums = np.zeros_like(points)
        counts = np.zeros(len(points))
        gains = np.zeros(len(points))
        spare = []
        for cloud in inputs:
            worth = np.maximum(reach**2 - cdist(points, cloud, "sqeuclidean"), 0)
            pairs = np.array(linear_sum_assignment(worth, maximize=True))
            rows, columns = pairs[:, worth[tuple(pairs)] > 0]
            sums[rows] += cloud[columns]
            counts[rows] += 1
            gains[rows] += worth[rows, columns] / len(inputs)
            spare.append(np.delete(cloud, columns, axis=0))
        points = (sums / counts.clip(1)[:, None])[gains > reach**2 / 2]
        if step < steps - 6:
            points = np.vstack([points, spare[(step + 1) % len(inputs)]])
    return points


def scored(truth, inputs, **options):
    """Over five seeds: the median time, the mean shares on the truth and found, and one answer."""
    measures = list(map(wb.Measure, inputs))
    runs = [timed(average, measures, seed=seed, **options) for seed in range(5)]
    shares = np.mean([simulated.on_and_found(result.points, truth) for _, result in runs], axis=0)
    return np.median([seconds for seconds, _ in runs]), shares, runs[0][1].points


def both(shares):
    return f"{shares[0]:.1%} on it, {shares[1]:.1%} found"


@on_real_data
def gaps_and_debris():
    skeleton = real_data.image("actin_skeletons/skeleton_0.tif")
    truth = np.argwhere(skeleton[250:380, 250:380]).astype(float)
    inputs = simulated.damaged(truth, 8, np.random.default_rng(0))
    seconds, shares, points = scored(truth, inputs, reach=12)
    slow, theirs = timed(dense_descent, inputs, 12)
    excess = simulated.reach_cost(points, inputs, 12) / simulated.reach_cost(theirs, inputs, 12) - 1
    measured = (
        f"{both(shares)} (peer {both(simulated.on_and_found(theirs, truth))}); {excess:+.2%}; "
        f"{slow / seconds:.0f} times"
    )
    met = (shares.round(2) >= (0.9, 0.82)).all() and excess <= 0.005 and slow >= 50 * seconds
    row(
        "1,743 points of a skeleton, reach 12",
        "90%, 82%; objective +0.5%; 50 times the peer",
        measured,
        met,
    )
    truth = np.argwhere(skeleton).astype(float)
    seconds, shares, _ = scored(
        truth, simulated.damaged(truth, 8, np.random.default_rng(0), 3), reach=12
    )
    row(
        "all 14,410, no place missing from over three",
        "90%, 90%; 1 yardstick",
        f"{both(shares)}; {in_yardsticks(seconds)}",
        min(shares) >= 0.9 and seconds <= yardstick(),
    )


@on_real_data
def neuron():
    rng, traced = np.random.default_rng(0), wb.to_measures(real_data.FOLDER / "neurons")[0]
    truth = rng.choice(traced.points, 6000, p=traced.weights)
    truth *= 400 / np.ptp(truth, axis=0).max()
    inputs = simulated.damaged(truth, 8, rng, 3)
    for name, options in ("reach 12", {"reach": 12}), ("p = 2", {}), ("p = 1", {"p": 1}):
        seconds, shares, _ = scored(truth, inputs, **options)
        row(
            f"a neuron in 3D, 400 units long, {name}",
            "",
            f"{both(shares)}; {in_yardsticks(seconds)}",
        )


def small_cases():
    rng, excess = np.random.default_rng(0), []
    for _ in range(100):
        inputs = [rng.random((rng.integers(5, 10), 2)) for _ in range(4)]
        reach = rng.uniform(0.3, 0.8)
        points = average(list(map(wb.Measure, inputs)), reach=reach, mass="own").points
        cost = simulated.reach_cost(points, inputs, reach)
        excess.append(cost / simulated.least_reach_cost(inputs, reach) - 1)
    measured = (
        f"median {np.median(excess):.2%}, 90th {np.quantile(excess, 0.9):.1%}, worst "
        f"{max(excess):.1%}"
    )
    row(
        "over the linear program, 100 cases of four inputs",
        "median 0.5%",
        measured,
        np.median(excess) <= 0.005,
    )


@on_real_data
def directions():
    rng = np.random.default_rng(0)
    cells = [
        np.pad(largest_piece(ndimage.rotate(mask, rng.uniform(0, 360), order=0)), 2)
        for mask in outline_masks("dunn", "control")[:20]
    ]

    def tables(cells, paths):
        """From the paths themselves, and from noisy images of them."""
        lines = [Shapes(fibres, shape_type="path") for fibres in paths]
        images = [stained(cell, fibres, rng) for cell, fibres in zip(cells, paths, strict=True)]
        of_paths = wb.atlas(None, cells=cells, filaments=lines, progress=False)
        of_images = wb.atlas(images, cells=cells, filaments=0, progress=False)
        return of_paths.table, of_images.table

    for degrees, mirrored in (15, False), (0, False), (-15, False), (15, True):
        case = f"simulated spirals of {degrees:+}° in real outlines"
        masks, paths = [], []
        for cell in cells:
            fibres = spirals(cell, degrees, 24)
            if mirrored:
                fibres = [(len(cell) - 1, 0) + fibre * (-1, 1) for fibre in fibres]
            masks.append(cell[::-1] if mirrored else cell)
            paths.append(fibres)
        tilts = [table["filaments tilt"] for table in tables(masks, paths)]
        worst = np.abs(np.subtract(tilts, -degrees if mirrored else degrees)).max()
        measured = (
            f"paths {tilts[0].mean():+.1f}°, images {tilts[1].mean():+.1f}°; the worst cell is "
            f"{worst:.1f}° off"
        )
        row(
            f"{case}, mirrored" if mirrored else case,
            "within 3°",
            measured,
            worst <= 3,
        )
    for kind, spread in ("parallel", 0), ("random", 180):
        paths = [
            straight_fibres(cell, 30 + rng.uniform(0, spread, cell.sum() // 100), rng)
            for cell in cells
        ]
        orders = [table["filaments order"].mean() for table in tables(cells, paths)]
        met = max(orders) < 0.2 if spread else min(orders) > 0.9
        row(
            f"simulated {kind} fibres: order",
            "under 0.2" if spread else "over 0.9",
            f"paths {orders[0]:.2f}, images {orders[1]:.2f}",
            met,
        )


def spokes_under_arcs():
    """Four cells of each, as images and as paths, in an atlas and with no outline."""
    rng = np.random.default_rng(0)
    warnings.filterwarnings("ignore", ".*lie in no cell")
    cases = {
        "under arcs as bright as they are": ((15, 0, -15), arcs(), {}),
        "under arcs three times as bright": ((15, 0, -15), arcs(), {"arc_brightness": 3}),
        "under arcs twice as dense": ((15, 0, -15), arcs(9), {}),
        "with no arcs": ((15, 0, -15), [], {}),
        "under arcs, a sixth of the radius off centre": ((15, 0, -15), arcs(), {"shift": 20}),
        "under arcs": ((35, -35), arcs(), {}),
    }
    for case, (tilts, arc_paths, options) in cases.items():
        cells = [(spokes(tilt, rng), arc_paths) for tilt in tilts for _ in range(4)]
        routes = tilts_by_route(cells, **options)
        errors = {name: np.abs(found - np.repeat(tilts, 4)).max() for name, found in routes.items()}
        of_images = np.max([errors["atlas of images"], errors["barycenter of images"]])
        of_paths = np.max([errors["atlas of paths"], errors["barycenter of paths"]])
        means = routes["atlas of images"].reshape(-1, 4).mean(axis=1)
        row(
            f"simulated spokes at {_degrees(tilts, 0)}, {case}",
            "each within 3°",
            f"images {_degrees(means, 1)}; the worst cell is {of_images:.1f}° off, and as paths "
            f"{of_paths:.1f}°",
            of_images <= 3 and of_paths <= 3,
        )


def _degrees(values, digits):
    return ", ".join(f"{value:+.{digits}f}°" for value in values)


def false_chirality():
    """Cells whose own tilts scatter by 5° about 0°, in sets drawn from 120 and their mirrors."""
    rng = np.random.default_rng(0)
    warnings.filterwarnings("ignore", ".*lie in no cell")
    cells = [[*spokes(rng.normal(0, 5), rng), *arcs(), *clutter(100, rng)] for _ in range(120)]
    mirrored = [[(SIDE - 1, 0) + path * (-1, 1) for path in paths] for paths in cells]
    atlas = atlas_of_paths(cells + mirrored, resolution=8)
    for count in 3, 10:
        draws = [rng.permutation(240) < count for _ in range(2000)]
        share = np.mean([atlas.subset(draw).chirality["p_value"][0] < 0.05 for draw in draws])
        row(f"false chirality in {count} simulated cells", "5%", f"{share:.1%}", share < 0.065)


def false_spokes():
    """Of each kind, 500 cells with no spokes. Then the test of chirality in sets of all kinds."""
    rng, tilts = np.random.default_rng(0), []
    centre = np.full(2, (SIDE - 1) / 2)
    for kind, paths_of in WITHOUT_SPOKES.items():
        graphs = (Graph.of(paths_of(rng), 2) for _ in range(500))
        found = [radial_share_and_tilt(graph, centre)[1] for graph in graphs]
        share = np.isfinite(found).mean()
        row(f"simulated cells given a tilt: {kind}", "under 5%", f"{share:.1%}", share < 0.05)
        tilts += [*found, *np.negative(found)]  # With their mirrors, so that the truth is 0°.
    # A test needs two tilts, so only large sets have one.
    pool = np.array(tilts)
    for count in 100, 500:
        design, cells = Design((None,) * count, (None,) * count), {None: np.arange(count)}
        draws = (rng.choice(pool, count, replace=False) for _ in range(2000))
        tests = [chiralities(draw, design, cells, by_replicate=False)[0] for draw in draws]
        share = np.mean([test.p_value < 0.05 for test in tests])
        row(f"false chirality in {count} cells with no spokes", "5%", f"{share:.1%}", share < 0.065)


if __name__ == "__main__":
    main(
        gaps_and_debris,
        neuron,
        small_cases,
        directions,
        spokes_under_arcs,
        false_chirality,
        false_spokes,
    )
