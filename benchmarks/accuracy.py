"""The table of alignment, outliers, filaments, restarts and certificates."""

import numpy as np
from scipy.spatial import KDTree

import napari_wsbary as wb
from common import average, in_yardsticks, main, on_real_data, real_data, row, timed, yardstick
from simulated import centre, random_turns, transport_cost, turned_copies, worst_error


@on_real_data
def alignment():
    flat = wb.to_measures(real_data.image("tiff_forms/xy_8bit_glialcells.tif")[:, :220])[0]
    deep = wb.to_measures(
        real_data.image("mitochondria_3d/*03.tif"), spacing=real_data.MITOCHONDRIA_VOXEL
    )[0]
    dense = wb.to_measures(
        real_data.ENDOTHELIUM, labels=real_data.ENDOTHELIUM_LABELS, channel=3, whole_objects=True
    )[0]
    for name, cell, most in (
        ("a glial cell", flat, 3),
        ("an endothelial cell", dense, 3),
        ("mitochondria in 3D", deep, 5),
    ):
        trials = []
        for seed in range(5):
            turns = random_turns(8, cell.points.shape[1], seed)
            seconds, result = timed(
                average, turned_copies(cell, turns, seed), align="rigid", samples=4000
            )
            trials.append((seconds, worst_error(result, turns)))
        seconds, errors = np.array(trials).T
        measured = (
            f"worst of 8: median {np.median(errors):.1f}°, at most {errors.max():.1f}°; "
            f"{in_yardsticks(np.median(seconds))}"
        )
        row(
            f"rigid, 5 sets of turned copies of {name}",
            f"{most}°; 0.5 yardstick",
            measured,
            errors.max() <= most and np.median(seconds) <= yardstick() / 2,
        )
    cells = real_data.outlines(count=40)
    costs = [
        average(cells, align=align, samples=1000).frechet for align in ("rigid", "axes", "center")
    ]
    row(
        "F of the first 40 outlines: rigid, axes, center",
        "rigid lowest",
        ", ".join(f"{c:.2f}" for c in costs),
        costs[0] <= min(costs),
    )


@on_real_data
def outliers():
    nuclei, rng = real_data.nuclei(whole_objects=True), np.random.default_rng(0)
    sets = ([nuclei[i] for i in rng.choice(len(nuclei), 5, replace=False)] for _ in range(400))
    share = np.mean([average(five, align="center").table["outlier"].any() for five in sets])
    row("400 sets of five whole nuclei with any flag", "10%", f"{share:.1%}", share <= 0.1)
    stray, moves = wb.to_measures(real_data.image("nuclei_2d/img2d.tif")[:128, :128]), []
    for p in 2, 1:
        results = (
            average(inputs, p=p, align="center", samples=1000)
            for inputs in (nuclei[:8], nuclei[:8] + stray)
        )
        moves.append(transport_cost(*(wb.Measure(r.points - centre(r)) for r in results)) ** 0.5)
    row(
        "a field among 8 nuclei moves the mean; the median",
        "median less",
        "{:.1f} px; {:.1f} px".format(*moves),
        moves[1] < moves[0],
    )


@on_real_data
def filaments():
    folder = real_data.FOLDER / "cytoseg"
    ours = wb.to_measures(
        folder / "actin_control.tif",
        mode="filaments",
        axes="TYX",
        each="frame",
        mask=folder / "actin_control_mask.tif",
    )
    pairs = list(zip(ours, wb.to_measures(folder), strict=True))
    ours_near = np.mean([share_near(extracted, graph) for extracted, graph in pairs])
    theirs_near = np.mean([share_near(graph, extracted) for extracted, graph in pairs])
    row(
        "extracted filaments within 3 px of CytoSeg's edges; the reverse",
        "",
        f"{ours_near:.0%}; {theirs_near:.0%}",
    )


def share_near(measure, reference):
    """The share of a measure that lies within 3 pixels of the reference."""
    return measure.weights @ (KDTree(reference.points).query(measure.points)[0] <= 3)


def restarts():
    ratios = []
    for seed in range(100):
        inputs = [wb.Measure(points) for points in np.random.default_rng(seed).random((4, 20, 2))]
        ratios.append(average(inputs).frechet / average(inputs, method="exact").frechet)
    excess = 100 * (np.sort(ratios) - 1).clip(0)
    measured = f"median {np.median(excess):.3f}%, 90th {excess[89]:.3f}%, worst {excess[-1]:.3f}%"
    row(
        "over the exact program, 100 cases of N = 4, M = 20",
        "median 0.05%, 90th 0.2%",
        measured,
        np.median(excess) < 0.05 and excess[89] <= 0.2,
    )


@on_real_data
def certificates():
    ellipses = real_data.ellipses()
    wb.certify(average(ellipses, samples=10), progress=False)  # Compiles.
    folder = real_data.FOLDER
    cases = {
        "ellipses, S = 4,000": (average(ellipses, samples=4000), 0.005),
        "skeletons, S = 20,000": (average(folder / "actin_skeletons", samples=20_000), 0.01),
        "endothelium, channel 0, defaults": (
            average(
                real_data.ENDOTHELIUM,
                labels=real_data.ENDOTHELIUM_LABELS,
                channel=0,
                align="center",
            ),
            None,
        ),
    }
    for name, (result, most) in cases.items():
        seconds, certificate = timed(wb.certify, result, progress=False)
        measured = (
            f"{certificate.relative_gap:.2%}: {certificate.lower:.5g} to {certificate.upper:.5g} "
            f"{certificate.unit or 'units'}², {in_yardsticks(seconds)}"
        )
        row(
            f"certificate, {name}",
            f"{most:.1%}; 3 yardsticks" if most else "",
            measured,
            most and certificate.relative_gap <= most and seconds <= 3 * yardstick(),
        )


@on_real_data
def groups():
    control, cytd, jasp = (real_data.outlines("dunn", name) for name in ("control", "cytd", "jasp"))
    for name, treated in ("cytd", cytd), ("jasp", jasp):
        comparison = wb.compare(control[:40], treated[:40], progress=False)
        measured = (
            f"p = {comparison.p_value:.2g}, effect {comparison.effect:.2f}; size p = "
            f"{comparison.size.p_value:.2g}, shape p = {comparison.shape.p_value:.2g}"
        )
        row(f"dunn outlines, 40 controls against 40 {name}", "", measured)
    seconds, comparison = timed(wb.compare, control, cytd, progress=False)
    row(
        f"all {len(control)} against all {len(cytd)} cytd",
        "2 yardsticks",
        f"{in_yardsticks(seconds)}; p = {comparison.p_value:.2g}",
        seconds <= 2 * yardstick(),
    )
    rng, alarms = np.random.default_rng(0), []
    for _ in range(200):
        drawn = [control[i] for i in rng.permutation(len(control))]
        comparison = wb.compare(
            drawn[:102], drawn[102:], samples=64, permutations=499, progress=False
        )
        alarms.append(comparison.p_value <= 0.05)
    row(
        "p ≤ 0.05 in 200 random halvings of the controls, S = 64",
        "2% to 9%",
        f"{np.mean(alarms):.1%}",
        0.02 <= np.mean(alarms) <= 0.09,
    )


if __name__ == "__main__":
    main(alignment, outliers, filaments, restarts, certificates, groups)
