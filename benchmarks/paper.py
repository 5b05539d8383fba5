"""Reruns the paper's experiments on simulated data, and draws the plots of docs/paper.md."""

import numpy as np
from matplotlib.figure import Figure

import families
import napari_wsbary as wb
from common import ROOT, average, main, row, timed

IMAGES = ROOT / "docs" / "images"


def full_cost(result, inputs):
    return wb.frechet(
        wb.Measure(result.points, result.weights), inputs, samples=None, progress=False
    )


def warm_start():
    errors = {"no warm start": [], "warm start": [], "fast solver": []}
    for seed in range(300):
        inputs = [wb.Measure(points) for points in np.random.default_rng(seed).random((4, 20, 2))]
        optimum = average(inputs, method="exact").frechet
        ways = {"method": "descent", "warm_start": 0}, {"method": "descent"}, {}
        for name, options in zip(errors, ways, strict=True):
            errors[name].append(max(0, 100 * (average(inputs, **options).frechet / optimum - 1)))
    for name, paper in zip(errors, ("5.2%", "0.8%", ""), strict=True):
        row(f"median error at N = 4, M = 20: {name}", paper, f"{np.median(errors[name]):.2f}%")
    figure = Figure(figsize=(5, 3), layout="constrained")
    axes = figure.add_subplot(ylabel="excess over the exact F (%)")
    axes.boxplot(list(errors.values()), tick_labels=list(errors))
    figure.savefig(IMAGES / "paper_warm_start.png", dpi=110)


def mean_cost(inputs, **options):
    """F on the full inputs, as the mean over two seeds."""
    return np.mean([full_cost(average(inputs, seed=seed, **options), inputs) for seed in range(2)])


def error_against_samples():
    sizes = [16, 32, 64, 102, 256, 512]
    figure = Figure(figsize=(11, 4), layout="constrained")
    panels = dict(zip(("iid", "stratified"), figure.subplots(1, 2, sharey=True), strict=True))
    for family in families.PAPER:
        inputs, cells = families.several(family, 20, 1024), []
        uniform = np.ptp(inputs[0].weights) == 0
        best = full_cost(average(inputs, samples=1024 if uniform else 2048, detail="fine"), inputs)
        for sampling, axes in panels.items():
            costs = np.array([mean_cost(inputs, samples=size, sampling=sampling) for size in sizes])
            errors = costs / best - 1
            rate = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
            cells.append(f"{sampling} {errors[3]:.1%}, rate {rate:.2f}")
            axes.loglog(sizes, 100 * errors, "o-", label=family.__name__.replace("_", " "))
            axes.set(title=sampling, xlabel="S", ylabel="excess over the best F known (%)")
        row(f"error at S = 0.1 M: {family.__name__.replace('_', ' ')}", "", "; ".join(cells))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(IMAGES / "paper_error.png", dpi=100)


def repeats():
    inputs = families.several(families.nested_ellipses, 20, 100)
    best = full_cost(average(inputs, detail="fine"), inputs)

    def trial(**options):
        runs = [timed(average, inputs, sampling="iid", seed=seed, **options) for seed in range(8)]
        cost = np.mean([full_cost(result, inputs) for _, result in runs])
        return np.median([seconds for seconds, _ in runs]), 100 * (cost / best - 1)

    figure, counts = Figure(figsize=(9, 3.4), layout="constrained"), [1, 2, 4, 8, 16]
    left, right = figure.subplots(1, 2, sharey=True)
    for combine in "pool", "best":
        trials = np.array([trial(samples=33, repeats=r, combine=combine) for r in counts])
        left.loglog(counts, trials[:, 1], "o-", label=combine)
        row(f"error at S = 33, R = 16: {combine}", "", f"{trials[-1, 1]:.1f}%")
        if combine == "pool":
            right.loglog(*trials.T, "o-", label="more R, at S = 33")
            budget = trials[-1, 0]
    trials = np.array([trial(samples=s) for s in (33, 66, 132, 300, 600, 1200, 2400)])
    right.loglog(*trials.T, "s-", color="C2", label="more S, at R = 1")
    log_seconds, log_errors = np.log(trials[trials[:, 0].argsort()]).T
    error = np.exp(np.interp(np.log(budget), log_seconds, log_errors))
    row("error in the time of R = 16, spent on S", "", f"{error:.1f}%")
    left.set(xlabel="R", ylabel="excess over the best F known (%)")
    right.set(xlabel="seconds")
    for axes in left, right:
        axes.legend()
    figure.savefig(IMAGES / "paper_repeats.png", dpi=110)


def pictures():
    prisms = families.several(families.prism, 10)
    seconds, result = timed(average, prisms, samples=4000)
    row("prisms, N = 10, S = 4,000", "90 minutes", f"{seconds:.2f} s")
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    for place, (title, cloud) in enumerate(
        [*((f"prism {k + 1}", prisms[k]) for k in range(3)), ("barycenter of 10", result)]
    ):
        axes = figure.add_subplot(
            2, 4, place + 1, projection="3d", title=title, xlim=(0, 64), ylim=(0, 64), zlim=(0, 64)
        )
        shown = cloud.points[np.random.default_rng(0).choice(len(cloud.points), 4000)]
        axes.scatter(*shown.T[::-1], c=shown[:, 0], s=1)
    rings = families.several(families.nested_ellipses, 20, 4096)
    centred = [ring.points - ring.points.mean(0) + 0.5 for ring in rings]
    clouds = {
        "one of 20 inputs": rings[0].points,
        "pixel mean": np.vstack([ring.points for ring in rings]),
        "centred mean": np.vstack(centred),
        "barycenter": average(rings, detail="fine").points,
    }
    for place, (title, points) in enumerate(clouds.items()):
        axes = figure.add_subplot(2, 4, place + 5, title=title, xticks=[], yticks=[])
        axes.imshow(np.histogramdd(points, 128, [(0, 1)] * 2)[0], cmap="gray_r")
    figure.savefig(IMAGES / "paper_pictures.png", dpi=90)


if __name__ == "__main__":
    main(warm_start, error_against_samples, repeats, pictures)
