"""The table of speed, fit and memory.

Run it on an idle machine, under Xvfb if it has no display.
"""

import tempfile
import time

import numpy as np
import ot
from scipy.spatial import KDTree

import common
import families
import napari_wsbary as wb
from common import (
    SEEDS,
    average,
    in_fresh_process,
    in_yardsticks,
    main,
    on_real_data,
    real_data,
    row,
    timed,
    yardstick,
)
from simulated import full_cost


def runs(inputs, seeds=SEEDS, **options):
    """The median time and F, and the results."""
    seconds, results = zip(
        *(timed(average, inputs, seed=seed, **options) for seed in seeds), strict=True
    )
    return np.median(seconds), np.median([result.frechet for result in results]), results


def peer_loop(result, match):
    """Ten of the paper's steps on our samples, from the first. Returns the time and F."""
    rng = np.random.default_rng(0)
    samples = np.array([rng.permutation(own) for own in result.partners])
    points, states, start = samples[0], [None] * len(samples), time.perf_counter()
    for step in range(10):
        found = [
            match(points, own, state, step * 100 + i)
            for i, (own, state) in enumerate(zip(samples, states, strict=True))
        ]
        matched, states = (
            np.array([own[order] for own, (order, _) in zip(samples, found, strict=True)]),
            [s for _, s in found],
        )
        points = matched.mean(0)
    return time.perf_counter() - start, ((matched - points) ** 2).sum(2).mean()


def exact_match(points, sample, potentials, _):
    plan, log = ot.emd(
        [], [], ot.dist(points, sample), numItermax=10**9, log=True, potentials_init=potentials
    )
    return plan.argmax(1), (log["u"], log["v"])


def bsp_match(points, sample, last, seed):
    order = ot.compute_bspot_bijection(points, sample, 16, initial_perm=last, seed=seed)[1]
    return order, order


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


@on_real_data
def skeletons():
    inputs = real_data.skeletons()
    seconds, cost, results = runs(inputs, samples=20_000)
    peer, peer_cost = peer_loop(results[0], bsp_match)
    measured = (
        f"{peer / seconds:.1f} times, {in_yardsticks(seconds)}; F {cost:,.1f} (peer "
        f"{peer_cost:,.0f})"
    )
    row(
        "skeletons, S = 20,000",
        "15 times the BSP loop; F 6,263",
        measured,
        peer / seconds >= 15 and cost <= 6263,
    )
    seconds, cost, _ = runs(inputs, samples=20_000, detail="fine")
    row(
        "the same, fine",
        "F 6,258 in 2 yardsticks",
        f"F {cost:,.1f} in {in_yardsticks(seconds)}",
        cost <= 6258 and seconds <= 2 * yardstick(),
    )


@on_real_data
def exact_loop():
    seconds, _, results = runs(real_data.skeletons(), samples=2000, detail="fine")
    peer, peer_cost = peer_loop(results[0], exact_match)
    excess = 100 * (results[0].frechet / peer_cost - 1)
    measured = f"{peer / seconds:.0f} times, {in_yardsticks(seconds)}; F {excess:+.3f}%"
    row(
        "skeletons, S = 2,000, fine",
        "300 times the exact loop; F +0.02%",
        measured,
        peer / seconds >= 300 and excess <= 0.02,
    )


def against_fine(case, inputs, budget, fine_budget=None, **options):
    """No target is met by stopping early: F must be near what `fine` finds on the same samples."""
    seconds, _, results = runs(inputs, **options)
    fine_seconds, fine_cost, _ = runs(inputs, [0], detail="fine", **options)
    cost = results[0].frechet
    variance = np.mean(results[0].sizes ** 2)
    near = cost - fine_cost <= max(
        (0.002, 0.01)[results[0].points.shape[1] - 2] * fine_cost, 1e-4 * variance
    )
    measured = (
        f"{in_yardsticks(seconds)}; {100 * (cost / fine_cost - 1):.2f}% "
        f"({(cost - fine_cost) / variance:.0e} of the variance) over fine"
    )
    target, met = f"{budget} yardstick", near and seconds <= budget * yardstick()
    if fine_budget:
        measured, target = (
            f"{measured}, which takes {fine_seconds / yardstick():.2f}",
            f"{target}; fine {fine_budget}",
        )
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
    (one, _, first), (two, _, second) = (
        runs(inputs, samples=20_000, threads=count) for count in (1, 2)
    )
    same = all(np.array_equal(a.partners, b.partners) for a, b in zip(first, second, strict=True))
    row(
        "two threads against one, skeletons, S = 20,000",
        "1.7 times, same result",
        f"{one / two:.2f} times, {'same' if same else 'DIFFERENT'} result",
        same and one / two >= 1.7,
    )


@on_real_data
def viewer():
    import napari
    from qtpy.QtCore import QEventLoop, QTimer

    window = napari.Viewer()
    frames = [
        frame
        for name in ("control", "latb")
        for frame in real_data.image(f"cytoseg/actin_{name}.tif")
    ]
    layers = [window.add_image(frame) for frame in frames + [frame.T for frame in frames[:2]]]
    window.layers.selection = layers
    panel = window.window.add_plugin_dock_widget("napari-wsbary", "Average cells")[1]
    ticks, added, figures, clock = [], [], [], QTimer()
    clock.timeout.connect(lambda: ticks.append(time.perf_counter()))
    window.layers.events.inserted.connect(
        lambda _: added.append(time.perf_counter()), position="last"
    )
    clock.start(2)
    for _ in range(6):
        idle = QEventLoop()
        QTimer.singleShot(2000, idle.quit)
        idle.exec_()
        added.clear()
        ticks[:] = [start := time.perf_counter()]
        panel.run_button.click()
        panel.run.result()
        ticks.append(time.perf_counter())
        figures.append((added[0] - start, ticks[-1] - start, np.diff(ticks).max()))
        window.layers.pop()
        window.layers.selection = layers
    bare = np.median([timed(window.add_image, frames[0])[0] for _ in range(5)])
    window.close()
    first, last, stall = np.median(figures[1:], axis=0)
    row(
        "eight raw 512×512 layers: to the first preview",
        "0.1 yardstick",
        in_yardsticks(first),
        first <= 0.1 * yardstick(),
    )
    row("to the finished layer", "0.4 yardstick", in_yardsticks(last), last <= 0.4 * yardstick())
    row(
        "longest stall of the GUI thread",
        "100 ms",
        f"{1000 * stall:.0f} ms (napari alone takes {1000 * bare:.0f} ms to add a layer)",
        stall <= 0.1,
    )


def first_run():
    with tempfile.TemporaryDirectory() as cache:
        (seconds,), _ = in_fresh_process(
            "print(timed(average, skeletons(), samples=20_000)[0])", NUMBA_CACHE_DIR=cache
        )
    row(
        "first run after an install, with compilation",
        "4 yardsticks",
        in_yardsticks(seconds),
        seconds <= 4 * yardstick(),
    )


if __name__ == "__main__":
    main(
        planted,
        skeletons,
        exact_loop,
        cells,
        shapes,
        many,
        ellipses,
        large,
        hard,
        threads,
        viewer,
        first_run,
    )
