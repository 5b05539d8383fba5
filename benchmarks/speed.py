"""The table of the solver's speed, fit and memory. Run it on an idle machine."""

import numpy as np
from scipy.spatial import KDTree

import common
import families
import napari_wsbary as wb
from common import (
    in_fresh_process,
    in_yardsticks,
    main,
    on_real_data,
    real_data,
    row,
    runs,
    yardstick,
)
from simulated import full_cost


@on_real_data
def planted():
    truth = KDTree(np.argwhere(real_data.image("actin_skeletons/*_0.tif")))
    for detail, most, budget in ("fine", 0.02, 1), ("standard", 1, 0.15):
        seconds, cost, results = runs(real_data.planted(), samples=14_410, detail=detail)
        excess = 100 * (cost / real_data.PLANTED_OPTIMUM - 1)
        sharp = np.median([(truth.query(result.points)[0] <= 0.5).mean() for result in results])
        met = (
            excess <= most
            and seconds <= budget * yardstick()
            and (sharp >= 0.98 or detail != "fine")
        )
        measured = f"{excess:.3f}% in {in_yardsticks(seconds)}; {sharp:.1%} within half a pixel"
        row(f"planted, {detail}", f"{most}% over F* in {budget} yardstick", measured, met)


def against_fine(case, inputs, budget, fine_budget=None, **options):
    """No target is met by stopping early: F must be near what `fine` finds on the same samples."""
    seconds, _, results = runs(inputs, **options)
    fine_seconds, fine_cost, _ = runs(inputs, [0], detail="fine", **options)
    cost = results[0].frechet
    variance = np.mean(results[0].sizes ** 2)
    allowed_share = 0.002 if results[0].points.shape[1] == 2 else 0.01
    near = cost - fine_cost <= max(allowed_share * fine_cost, 1e-4 * variance)
    measured = (
        f"{in_yardsticks(seconds)}; {100 * (cost / fine_cost - 1):.2f}% "
        f"({(cost - fine_cost) / variance:.0e} of the variance) over fine"
    )
    target, met = f"{budget} yardstick", near and seconds <= budget * yardstick()
    if fine_budget:
        measured += f", which takes {fine_seconds / yardstick():.2f}"
        target += f"; fine {fine_budget}"
        met = met and fine_seconds <= fine_budget * yardstick()
    row(case, target, measured, met)


@on_real_data
def cells():
    endothelium = wb.to_measures(
        real_data.ENDOTHELIUM, labels=real_data.ENDOTHELIUM_LABELS, channel=0
    )[:8]
    against_fine(
        "endothelium, 8 cells, centred, S = 20,000",
        endothelium,
        0.2,
        samples=20_000,
        align="center",
    )
    against_fine(
        "nuclei_3d, 10 largest, centred, S = 4,000",
        real_data.largest_nuclei_3d(),
        0.2,
        samples=4000,
        align="center",
    )


def shapes():
    against_fine(
        "simulated prisms, N = 10, S = 4,000",
        families.several(families.prism, 10),
        0.2,
        samples=4000,
    )
    nested = families.several(families.nested_ellipses, 100, 4096)
    against_fine("simulated nested ellipses, N = 100, S = 1,000", nested, 0.2, samples=1000)


def many():
    nested = families.several(families.nested_ellipses, 1000, 4096)
    against_fine("simulated nested ellipses, N = 1,000, S = 1,000", nested, 1.5, samples=1000)


@on_real_data
def ellipses():
    inputs = real_data.ellipses()
    for samples, detail, most in (1000, "standard", 0.1), (4000, "fine", 0.03):
        seconds, _, results = runs(inputs, samples=samples, detail=detail)
        excess = 100 * (
            np.median([full_cost(r, inputs) for r in results]) / real_data.ELLIPSES_OPTIMUM - 1
        )
        row(
            f"ellipses, S = {samples:,}, {detail}",
            f"{most}% over F*",
            f"{excess:.3f}% in {in_yardsticks(seconds)}",
            excess <= most,
        )


@on_real_data
def large():
    seconds, cost, _ = runs(real_data.skeletons(), samples=200_000)
    row(
        "skeletons, S = 200,000",
        "2.5 yardsticks; F 6,263",
        f"{in_yardsticks(seconds)}; F {cost:,.1f}",
        seconds <= 2.5 * yardstick() and cost <= 6263,
    )
    for samples, most in (20_000, 500), (1_000_000, 2000):
        (cost,), megabytes = in_fresh_process(
            f"print(average(real_data.skeletons(), samples={samples}).frechet)"
        )
        row(
            f"skeletons, S = {samples:,}, whole process",
            f"{most:,} MB; F 6,263",
            f"{megabytes:,.0f} MB; F {cost:,.1f}",
            megabytes < most and cost <= 6263,
        )


def hard():
    shapes = families.five_pixels, families.far_clusters, families.line, families.thin_slab
    cases = {
        f"simulated {shape.__name__.replace('_', ' ')}": families.several(shape, 8)
        for shape in shapes
    }
    for name, inputs in (cases | {"identical skeletons": common.skeletons()[:1] * 8}).items():
        against_fine(f"{name}, N = 8, S = 20,000", inputs, 0.5, 6, samples=20_000)


def threads():
    inputs = common.skeletons()
    serial_seconds, _, first = runs(inputs, samples=20_000, threads=1)
    parallel_seconds, _, second = runs(inputs, samples=20_000, threads=2)
    speedup = serial_seconds / parallel_seconds
    same = all(np.array_equal(a.partners, b.partners) for a, b in zip(first, second, strict=True))
    row(
        "two threads against one, skeletons, S = 20,000",
        "1.7 times, same result",
        f"{speedup:.2f} times, {'same' if same else 'DIFFERENT'} result",
        same and speedup >= 1.7,
    )


if __name__ == "__main__":
    main(
        planted,
        cells,
        shapes,
        many,
        ellipses,
        large,
        hard,
        threads,
    )
