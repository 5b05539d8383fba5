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
        found = []
        for seed in range(5):
            turns = random_turns(8, cell.points.shape[1], seed)
            seconds, result = timed(
                average, turned_copies(cell, turns, seed), align="rigid", samples=4000
            )
            found.append((seconds, worst_error(result, turns)))
        seconds, errors = np.array(found).T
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
    near = [
        np.mean(
            [
                a.weights @ (KDTree(b.points).query(a.points)[0] <= 3)
                for a, b in (p[::way] for p in pairs)
            ]
        )
        for way in (1, -1)
    ]
    row(
        "extracted filaments within 3 px of CytoSeg's edges; the reverse",
        "",
        "{:.0%}; {:.0%}".format(*near),
    )


def restarts():
    cases = (
        [wb.Measure(own) for own in np.random.default_rng(seed).random((4, 20, 2))]
        for seed in range(100)
    )
    excess = 100 * np.sort(
        [average(c).frechet / average(c, method="exact").frechet - 1 for c in cases]
    ).clip(0)
    measured = f"median {np.median(excess):.3f}%, 90th {excess[89]:.3f}%, worst {excess[-1]:.3f}%"
    row(
        "over the exact program, 100 cases of N = 4, M = 20",
        "median 0.05%, 90th 0.2%",
        measured,
        np.median(excess) < 0.05 and excess[89] <= 0.2,
    )


@on_real_data
def certificates():
    wb.certify(average(ellipses := real_data.ellipses(), samples=10), progress=False)  # Compiles.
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
        seconds, found = timed(wb.certify, result, progress=False)
        measured = (
            f"{found.relative_gap:.2%}: {found.lower:.5g} to {found.upper:.5g} "
            f"{found.unit or 'units'}², {in_yardsticks(seconds)}"
        )
        row(
            f"certificate, {name}",
            f"{most:.1%}; 3 yardsticks" if most else "",
            measured,
            most and found.relative_gap <= most and seconds <= 3 * yardstick(),
        )


@on_real_data
def groups():
    control, cytd, jasp = (real_data.outlines("dunn", name) for name in ("control", "cytd", "jasp"))
    for name, treated in ("cytd", cytd), ("jasp", jasp):
        found = wb.compare(control[:40], treated[:40], progress=False)
        measured = (
            f"p = {found.p_value:.2g}, effect {found.effect:.2f}; size p = "
            f"{found.size.p_value:.2g}, shape p = {found.shape.p_value:.2g}"
        )
        row(f"dunn outlines, 40 controls against 40 {name}", "", measured)
    seconds, found = timed(wb.compare, control, cytd, progress=False)
    row(
        f"all {len(control)} against all {len(cytd)} cytd",
        "2 yardsticks",
        f"{in_yardsticks(seconds)}; p = {found.p_value:.2g}",
        seconds <= 2 * yardstick(),
    )
    rng, alarms = np.random.default_rng(0), []
    for _ in range(200):
        drawn = [control[i] for i in rng.permutation(len(control))]
        found = wb.compare(drawn[:102], drawn[102:], samples=64, permutations=499, progress=False)
        alarms.append(found.p_value <= 0.05)
    row(
        "p ≤ 0.05 in 200 random halvings of the controls, S = 64",
        "2% to 9%",
        f"{np.mean(alarms):.1%}",
        0.02 <= np.mean(alarms) <= 0.09,
    )


if __name__ == "__main__":
    main(alignment, outliers, filaments, restarts, certificates, groups)
