"""Other solvers beside ours. ``jobs.py`` runs them."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import ot
from matplotlib.figure import Figure

import napari_wsbary as wb
from common import (
    ROOT,
    average,
    in_yardsticks,
    on_real_data,
    real_data,
    row,
    runs,
    timed,
    yardstick,
)
from planting import atlas_of, focus, planted, yap_cells


def focuses(maps):
    return ", ".join(f"{focus(channel):.2f}" for channel in maps)


def peer_loop(result, match):
    """Ten of the paper's steps on our samples, from the first. Returns the time and F."""
    rng = np.random.default_rng(0)
    samples = np.array([rng.permutation(partners) for partners in result.partners])
    points = samples[0]
    states = [None] * len(samples)
    matched = np.empty_like(samples)
    start = time.perf_counter()
    for step in range(10):
        for i, sample in enumerate(samples):
            order, states[i] = match(points, sample, states[i], step * 100 + i)
            matched[i] = sample[order]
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
        "45 times the BSP loop; F 6,263",
        measured,
        peer / seconds >= 45 and cost <= 6263,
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


def even_area(images):
    """The pixels that an image's mass would fill if it were even. Fewer is sharper."""
    return np.mean(images.sum((-2, -1)) ** 2 / (images**2).sum((-2, -1)))


def entropic():
    """On the simulated sample cells, binned to 128²."""
    cells = wb.to_measures(ROOT / "sample_stacks/simulated_filament_cells", spacing=1, unit="pixel")
    cells = [wb.Measure((cell.points - 0.5) / 2, cell.weights) for cell in cells]
    edges = [np.arange(129) - 0.5] * 2
    images = np.array(
        [np.histogramdd(cell.points, edges, weights=cell.weights)[0] for cell in cells]
    )
    options = {"numItermax": 300, "stopThr": 1e-6, "warn": False}
    solvers = {
        "napari-wsbary": lambda: wb.render(average(cells), like=images[0]).data,
        "POT convolutional, reg 4e-4": lambda: ot.bregman.convolutional_barycenter2d(
            images + 1e-15, 4e-4, **options
        ),
        "POT debiased, reg 1e-3": lambda: ot.bregman.convolutional_barycenter2d_debiased(
            images + 1e-15, 1e-3, **options
        ),
    }
    figure = Figure(figsize=(11, 4.3), layout="constrained")
    for axes, (name, solve) in zip(figure.subplots(1, 3), solvers.items(), strict=True):
        seconds, image = timed(solve)
        cost = wb.frechet(
            wb.Measure(np.argwhere(image > 0), image[image > 0]), cells, progress=False
        )
        area, input_area = even_area(image), even_area(images)
        figures = (
            f"{seconds:.2f} s, F {cost:.1f} px², {area / input_area:.2f} times an input's area"
        )
        row(name, "", figures)
        axes.imshow(image[20:110, 20:110], cmap="magma", vmax=np.quantile(image, 0.999))
        axes.set_title(f"{name}\n{figures}", fontsize=10)
        axes.set_axis_off()
    figure.savefig(ROOT / "docs/images/entropic.png", dpi=95)


@on_real_data
def cell_aligner():
    """CAJAL_PYTHON names the Python of an environment that has the package cajal."""
    case = "CellAligner on 12 cells of yap: focus of nucleus, rim, ring"
    cells = yap_cells()[::9][:12]
    if "CAJAL_PYTHON" not in os.environ:
        return row(case, "", "skipped: set CAJAL_PYTHON")
    with tempfile.TemporaryDirectory() as folder:
        question, answer = (Path(folder) / name for name in ("cells.npz", "answer.npz"))
        np.savez(question, *(np.array([*cell, *planted(*cell)]) for cell in cells))
        script = ROOT / "benchmarks/run_cell_aligner.py"
        subprocess.run(
            [os.environ["CAJAL_PYTHON"], script, question, answer], check=True, timeout=3000
        )
        theirs = dict(np.load(answer))
    atlas_of(cells)  # Compiles.
    seconds, ours = timed(lambda: atlas_of(cells).mean.data)
    peer = f"CellAligner {focuses(theirs['maps'])} in {theirs['seconds']:.0f} s"
    row(case, "", f"{focuses(ours)} in {seconds:.1f} s ({peer})")
