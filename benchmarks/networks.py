"""The typical network: how near it comes to the barycenter and to a known truth, and how fast."""

import numpy as np
import ot
import tifffile

import napari_wsbary as wb
from common import main, median_seconds, on_real_data, real_data, row, timed_row
from fibre_images import along, camera, light_of, topology
from warped_networks import average_of, random_lines, share_on, warps_of

MICROPATTERNS = real_data.FOLDER / "micropatterns"
DRAWS = 4000


def exact_frechet(points, cells, rng):
    """By POT, between independent draws. No candidate gains from having been fitted to samples."""
    costs = [ot.dist(rng.choice(points, DRAWS), rng.choice(cell, DRAWS)) for cell in cells]
    return np.mean([ot.emd2([], [], cost, numItermax=10**9) for cost in costs])


def gap_closed(case, inputs, has_target=False, **options):
    average = wb.barycenter(inputs, mode="filaments", **options)
    typical = wb.typical_network(average)
    before, best = typical.nearest_frechet, typical.barycenter_frechet
    closed = (before - typical.frechet) / (before - best)
    nearest = average.infos[average.nearest].filaments.graph
    pieces = topology(typical.paths).pieces
    measured = (
        f"{closed:.0%} (F {before:.3g}, {typical.frechet:.3g}, {best:.3g}) at a stiffness of "
        f"{typical.stiffness:g}; {pieces} pieces against {len(nearest.piece_lengths)}; "
        f"{typical.length / nearest.length:.2f} times as long"
    )
    if not has_target:
        row(f"{case}: gap in F closed", "", measured)
        return typical
    is_met = closed >= 0.85 and pieces <= len(nearest.piece_lengths)
    row(f"{case}: gap in F closed", "85%, and no more pieces", measured, is_met)
    return typical


@on_real_data
def unrelated():
    typical = gap_closed("micropatterns", MICROPATTERNS / "control", has_target=True, channel=0)
    average, rng = typical.average, np.random.default_rng(0)
    candidates = average.partners[average.nearest], along(typical.paths, 0.02), average.points
    before, after, best = (
        np.mean([exact_frechet(points, average.partners, rng) for _ in range(3)])
        for points in candidates
    )
    closed = f"{(before - after) / (before - best):.0%} (F {before:.3g}, {after:.3g}, {best:.3g})"
    row(f"the same by POT, on {DRAWS:,} independent draws", "", closed)
    gap_closed("mitochondria_2d, wild type", real_data.FOLDER / "mitochondria_2d/WT")
    voxel = {"spacing": (0.2, 0.056, 0.056), "unit": "µm"}
    gap_closed("mitochondria_3d", real_data.FOLDER / "mitochondria_3d", **voxel)


def on_the_truth(case, truth, averages):
    shares = [share_on(wb.typical_network(average), truth) for average in averages]
    measured = f"{np.median(shares):.1%}, and {min(shares):.1%} at worst"
    row(f"{case}: within 1.5 px of the truth", "95%", measured, min(shares) >= 0.95)


def warps():
    for ndim in 2, 3:
        truth = random_lines(60, ndim, side=400)
        averages = (average_of(warps_of(truth, 8, seed=seed)) for seed in range(5))
        on_the_truth(f"simulated warps of simulated lines in {ndim}D", truth, averages)
    truth = [line + 60 for line in random_lines(45, side=300)]
    averages = []
    for seed in range(3):
        copies = warps_of(truth, 8, seed=seed)
        images = [camera(300 * light_of(lines, (440, 440), 3), seed) for lines in copies]
        averages.append(wb.barycenter(images, mode="filaments", align="none"))
    on_the_truth("the same from raw images", truth, averages)


@on_real_data
def warps_of_a_real_network():
    truth = wb.trace(real_data.FOLDER / "actin_skeletons/skeleton_0.tif").paths
    for strength in 0.3, 0.6:
        averages = (average_of(warps_of(truth, 8, strength, seed)) for seed in range(10, 15))
        on_the_truth(f"simulated warps of skeleton_0, strength {strength}", truth, averages)


@on_real_data
def speed():
    cells = [tifffile.imread(path)[0] for path in sorted(MICROPATTERNS.glob("*/*.tif"))]
    cells.append(np.rot90(cells[0]))
    seconds = median_seconds(lambda: wb.typical_network(wb.barycenter(cells, mode="filaments")))
    timed_row("eight raw cells of 512², to the typical network", 1, seconds)


if __name__ == "__main__":
    main(unrelated, warps, warps_of_a_real_network, speed)
