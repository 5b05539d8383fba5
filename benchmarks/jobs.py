"""The table of whole jobs, from files to what the user gets.

It writes about 4 GB of images to a temporary folder.
"""

import tempfile
from pathlib import Path

import numpy as np
import tifffile
from large_inputs import simulated_cell, write_plate, yap_field
from peers import cell_aligner, entropic, exact_loop, skeletons

import napari_wsbary as wb
from common import (
    ROOT,
    by_command,
    main,
    median_seconds,
    on_real_data,
    real_data,
    row,
    simulated,
    timed,
    timed_row,
    yardstick,
)
from planting import yap_atlas

YAP = real_data.FOLDER / "yap"
MITOCHONDRIA = {"spacing": real_data.MITOCHONDRIA_VOXEL, "unit": "µm", "progress": False}


def yap_masks(**options):
    return wb.barycenter(
        YAP / "cells", each="object", whole_objects=True, progress=False, **options
    )


@on_real_data
def atlas():
    seconds = median_seconds(lambda: yap_atlas().mean)
    timed_row("the atlas of yap, four channels, from files to maps", 0.4, seconds)


@on_real_data
def plate():
    with tempfile.TemporaryDirectory() as temporary:
        folder = write_plate(Path(temporary), 10_000)
        labels = "--labels", folder / "cells", "--nuclei", folder / "nuclei"
        seconds, megabytes = by_command(
            "atlas", folder / "images", *labels, "--out", folder / "out"
        )
        count = len(wb.load(next(folder.glob("out/*/atlas.wsbary"))).names)
    case = f"wsbary atlas on {count:,} cells of yap, tiled into fields of 1024²"
    timed_row(case, 17, seconds)
    row("its memory", "2,000 MB", f"{megabytes:,.0f} MB", megabytes < 2000)


@on_real_data
def finding():
    image = yap_field(0)[0]
    seconds = median_seconds(wb.find_cells, image, nucleus_channel=0, progress=False)
    timed_row("find_cells on a field of 1024², four channels", 0.1, seconds)


@on_real_data
def masks():
    for align, target in ("center", 0.2), ("axes", 0.25), ("rigid", 0.5):
        timed_row(f"yap's 109 masks, {align}", target, median_seconds(yap_masks, align=align))


@on_real_data
def stacks():
    folder = real_data.FOLDER / "mitochondria_3d"
    peer = median_seconds(lambda: [tifffile.imread(path) for path in folder.glob("*.tif")])
    seconds = median_seconds(wb.to_measures, folder, **MITOCHONDRIA)
    measured = f"{seconds / peer:.1f} times ({seconds:.2f} s against {peer:.3f} s)"
    row("to_measures on mitochondria_3d", "7 times tifffile.imread", measured, seconds <= 7 * peer)


def thousand():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for k in range(1000):
            tifffile.imwrite(folder / f"{k}.tif", simulated_cell(1024, k))
        peer = median_seconds(lambda: [tifffile.imread(path).size for path in folder.glob("*.tif")])
        seconds, megabytes = by_command("average", folder, "--out", folder / "out")
    measured = (
        f"{seconds / peer:.1f} times ({seconds:.0f} s against {peer:.1f} s); {megabytes:.0f} MB"
    )
    met = seconds <= 6 * peer and megabytes < 1000
    row("wsbary average on 1,000 simulated images of 1024²", "6 times reading; 1 GB", measured, met)


@on_real_data
def curves():
    folder = real_data.FOLDER / "neurons"
    timed_row("neurons, defaults", 0.2, median_seconds(wb.barycenter, folder, progress=False))
    traced = wb.to_measures(folder)[0]
    truth = np.random.default_rng(0).choice(traced.points, 12_000, p=traced.weights)
    warps, best = simulated.planted(truth, 8)
    options = {"samples": 12_000, "align": "none", "progress": False}
    excess = wb.barycenter(warps, **options).frechet / best - 1
    seconds = median_seconds(wb.barycenter, warps, **options)
    timed_row("planted warps of a neuron, S = 12,000", 0.2, seconds, f"; {excess:.2%} over F*")


@on_real_data
def certificates():
    discs = [simulated.disc(radius=radius) for radius in range(9, 15)]
    folder = real_data.FOLDER / "nuclei_2d"
    nuclei = wb.barycenter(folder / "img2d.tif", labels=folder / "mask2d.tif", progress=False)
    mitochondria = wb.barycenter(real_data.FOLDER / "mitochondria_3d", **MITOCHONDRIA)
    for name, result, target in (
        ("six simulated discs, S = 200", wb.barycenter(discs, samples=200, progress=False), 0.15),
        ("yap's masks", yap_masks(), 1),
        ("nuclei_2d", nuclei, None),
        ("mitochondria_3d", mitochondria, None),
    ):
        seconds, certificate = timed(wb.certify, result, progress=False)
        gap = f"{certificate.relative_gap:.2%} ({certificate.lower:.4g} to {certificate.upper:.4g})"
        if target:
            seconds = min(seconds, timed(wb.certify, result, progress=False)[0])  # Once compiled.
            timed_row(f"certify, {name}", target, seconds, f"; a gap of {gap}")
        else:
            measured = f"{gap} in {seconds / yardstick():.2f} yardsticks ({seconds:.1f} s)"
            row(f"the gap on {name}, defaults", "2%", measured, certificate.relative_gap <= 0.02)


@on_real_data
def figures():
    image, cells, nuclei = yap_field(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "figure.png"
        for count, target in (4, 0.4), (12, 1.2):
            many = np.tile(image, (count // 4, 1, 1))
            result = wb.atlas(many, cells=cells, nuclei=nuclei, axes="CYX", progress=False)
            seconds = median_seconds(lambda result=result: wb.save(wb.figure(result), path))
            timed_row(f"saving the figure of {count} channels", target, seconds)


def command():
    with tempfile.TemporaryDirectory() as out:
        words = "average", ROOT / "sample_stacks/simulated_filament_cells", "--out"
        seconds = np.median([by_command(*words, Path(out) / str(k))[0] for k in range(3)])
    timed_row("wsbary average on the eight sample cells, the whole process", 0.7, seconds)


if __name__ == "__main__":
    jobs = atlas, plate, finding, masks, stacks, thousand, curves, certificates, figures, command
    main(*jobs, skeletons, exact_loop, entropic, cell_aligner)
