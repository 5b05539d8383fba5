"""The table of growth: each job at its usual size, and at ten times that."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from large_inputs import simulated_cell, yap_field

import napari_wsbary as wb
from common import average, by_command, in_fresh_process, main, on_real_data, real_data, row, timed
from planting import atlas_of, yap_cells

QUIET = {"progress": False}
STEEPEST = 13  # Sorting makes a little over ten times unavoidable.


def grown(case, job, usual, larger):
    job(usual)  # Compiles and imports.
    short, long = (timed(job, inputs)[0] for inputs in (usual, larger))
    measured = f"{long / short:.1f} times ({short:.2f} s; {long:.1f} s)"
    row(case, f"{STEEPEST} times", measured, long <= STEEPEST * short)


def images():
    def cells(count, side):
        return [simulated_cell(side, seed) for seed in range(count)]

    usual = cells(8, 512)
    job = partial(average, samples=20_000)
    grown("8 simulated images of 512²: 10 times the pixels", job, usual, cells(8, 1619))
    grown("10 times the images", job, usual, cells(80, 512))
    grown("10 times the samples", lambda s: average(usual, samples=s), 20_000, 200_000)


@on_real_data
def fields():
    usual, larger = yap_field(0), yap_field(0, 3238)
    grown(
        "find_cells, a field of 1024²: 10 times the pixels",
        lambda field: wb.find_cells(field[0], nucleus_channel=0, **QUIET),
        usual,
        larger,
    )
    grown(
        "its atlas",
        lambda field: wb.atlas(field[0], cells=field[1], nuclei=field[2], **QUIET),
        usual,
        larger,
    )
    stack = real_data.image("mitochondria_3d/*01.tif")
    grown(
        "to_measures, a stack of mitochondria: 4 times the slices, 2.5 times the area",
        lambda image: wb.to_measures(image, axes="ZYX", **QUIET),
        stack,
        np.tile(stack, (4, 1, 3))[..., :500],
    )


@on_real_data
def cells():
    shapes = [wb.to_measures([cell for cell, _ in yap_cells()] * k, **QUIET) for k in (1, 10)]
    for align in "center", "rigid":
        grown(f"109 masks, {align}: 10 times the cells", partial(average, align=align), *shapes)
    averages = [(average(masks, align="center"), masks) for masks in shapes]
    grown("certify", lambda pair: wb.certify(*pair, **QUIET), *averages)
    grown("modes", partial(wb.modes, **QUIET), *(result for result, _ in averages))
    grown("compare", lambda masks: wb.compare(masks[::2], masks[1::2], **QUIET), *shapes)
    atlases = [atlas_of(yap_cells() * k) for k in (1, 10)]

    def compare_halves(atlas):
        return wb.compare_groups(atlas, groups=np.resize(["a", "b"], len(atlas.names)), **QUIET)

    grown("compare_groups, of their atlas", compare_halves, *atlases)
    grown("classes", partial(wb.classes, count=2, **QUIET), *atlases)
    with tempfile.TemporaryDirectory() as folder:
        for name in "figure.png", "atlas.wsbary":
            grown(f"saving {name}", partial(wb.save, path=Path(folder) / name), *atlases)


def files():
    def written(folder, count):
        for part in "images", "cells":
            (folder / part).mkdir(parents=True)
            for k in range(count):
                cell = simulated_cell(48, k)
                tifffile.imwrite(
                    folder / part / f"{k}.tif", cell if part == "images" else cell // 140
                )
        return folder

    with tempfile.TemporaryDirectory() as temporary:
        folders = [written(Path(temporary) / str(count), count) for count in (100, 1000)]
        grown(
            "the atlas of 100 small simulated files: 10 times the files",
            lambda folder: wb.atlas(folder / "images", cells=folder / "cells", **QUIET),
            *folders,
        )
        words = "average", folders[0] / "images/?0.tif", "--out"
        here, cluster = (
            by_command(*words, Path(temporary) / f"out {len(more)}", *more)[0]
            for more in ([], ["--workers", 2])
        )
    row("9 of them: one process; with --workers 2", "", f"{here:.1f} s; {cluster:.1f} s")


def lazy_stack():
    code = """
import dask, dask.array as da
from large_inputs import simulated_cell
planes = [dask.delayed(simulated_cell)(2048, z // 50) for z in range(200)]
stack = da.stack([da.from_delayed(plane, (2048, 2048), np.uint16) for plane in planes])
print(timed(average, stack)[0])"""
    (seconds,), megabytes = in_fresh_process(code)
    measured = f"{megabytes:.0f} MB; {seconds:.0f} s"
    row("a lazy simulated stack of 2048×2048×200", "1 GB", measured, megabytes < 1000)


if __name__ == "__main__":
    main(images, fields, cells, files, lazy_stack)
