"""Redraws the manual's pictures from the simulated samples. It needs a display, or Xvfb."""

import tempfile
from pathlib import Path

import napari
import numpy as np
from matplotlib.figure import Figure
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QPushButton

import napari_wsbary as wb
from napari_wsbary.plugin.widgets.doors import open_panel

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SAMPLES = Path(__file__).parents[1] / "sample_stacks"
EXPERIMENTS, NETWORKS = SAMPLES / "simulated_experiments", SAMPLES / "simulated_filament_cells"
Y, X = np.indices((64, 96)) - np.array([32, 48])[:, None, None]


def new_panel():
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    panel = open_panel(viewer)
    panel.session.set_settings("average", {})
    return panel


def press(panel, text):
    next(button for button in panel.findChildren(QPushButton) if button.text() == text).click()
    panel.runner.run.result()


def screenshot(panel, name):
    settle = QEventLoop()
    QTimer.singleShot(6000, settle.quit)
    settle.exec_()
    panel.viewer.window.screenshot(str(IMAGES / f"{name}.png"), flash=False)


def save(result, name, dpi=130, **options):
    wb.figure(result, **options).savefig(IMAGES / f"{name}.png", dpi=dpi)


def first_average():
    panel = new_panel()
    panel.viewer.layers.selection = panel.viewer.open_sample("napari-wsbary", "filament_cells")
    press(panel, "Average")
    screenshot(panel, "panel")
    panel.viewer.close()


def steps():
    panel = new_panel()
    cells = panel.cells
    cells.add_files([EXPERIMENTS])
    cells.tags.boxes["group"].setCurrentText("Name: control, treated")
    cells.tags.boxes["replicate"].setCurrentText("Name: day1, day2, day3")
    cells.stains.boxes["nucleus_channel"].setCurrentText("DNA")
    press(panel, "Find cells")
    cells.sheet.tiles.opened.emit(panel.session.sheet.entries[3].field)
    panel.runner.run.result()
    screenshot(panel, "cells")
    panel.bench.browser.back()
    press(panel, "Where is the signal?")
    panel.go_to("Figure")
    screenshot(panel, "figure")
    with tempfile.TemporaryDirectory() as folder:
        panel.study.save(Path(folder, "study.wsbary"))
        panel.runner.run.result()
        panel.viewer.close()
        panel = new_panel()
        panel.study.open(Path(folder, "study.wsbary"))
        screenshot(panel, "study")
    panel.viewer.close()


def protein():
    atlas = wb.atlas(EXPERIMENTS, nucleus_channel="DNA", name_pattern="{group}_{replicate}")
    chosen = ["protein map", "protein nucleus/cytoplasm"]
    shown = ["Merge", "protein", "Typical cells", "protein profile", chosen[1]]
    save(atlas, "atlas", width=130, panels=shown)
    save(wb.compare_groups(atlas, measures=chosen), "groups", width=130)


def polarity():
    rng, images, cells, nuclei = np.random.default_rng(0), [], [], []
    for _ in range(40):
        cells.append(blob(0, 0, *rng.normal((22, 30), 2)))
        nuclei.append(blob(0, 0, 8, 9))
        sides = 15 * np.exp(1j * np.array([rng.normal(np.pi, 0.5), rng.uniform(0, 2 * np.pi)]))
        images.append(np.array([cells[-1] * (1 + 9 * blob(z.imag, z.real, 5, 5)) for z in sides]))
    options = {"axes": "CYX", "background": None, "channel_names": ["Golgi", "other"]}
    atlas = wb.atlas(images, cells=cells, nuclei=nuclei, align="none", **options)
    save(
        atlas,
        "polarity",
        width=100,
        panels=["Golgi", "other", "Golgi direction", "other direction"],
    )


def classes():
    rng, sizes = np.random.default_rng(0), np.array([(17, 19), (8, 38)])
    are_long = rng.random(80) < np.repeat([0.2, 0.7], 40)
    masks = [blob(0, 0, *sizes[int(long)] * rng.normal(1, 0.05, 2)) > 0 for long in are_long]
    save(
        wb.classes(wb.barycenter(masks, group=["control"] * 40 + ["drug"] * 40)),
        "classes",
        width=120,
    )


def solid():
    z, y, x = np.indices((24, 64, 96)) - np.array([10, 32, 48])[:, None, None, None]

    def ball(centre, radii):
        axes = zip((z, y, x), centre, radii, strict=True)
        return sum(((places - middle) / radius) ** 2 for places, middle, radius in axes) < 1

    rng, images, cells, nuclei = np.random.default_rng(0), [], [], []
    for _ in range(8):
        cells.append(ball((0, 0, 0), rng.normal((9, 23, 37), (0.3, 2, 2))))
        nuclei.append(ball((0, 0, -8), (5, 11, 12)))
        images.append(cells[-1] * (1.0 + 9 * ball(rng.normal((1, 0, 14), 1), (4, 10, 7))))
    options = {"axes": "ZYX", "background": None, "spacing": (0.5, 0.3, 0.3), "unit": "µm"}
    atlas = wb.atlas(images, cells=cells, nuclei=nuclei, channel_names=["Golgi"], **options)
    save(atlas, "solid", width=110, panels=["Golgi", "3D view"])


def movie():
    atlas = wb.atlas(SAMPLES / "simulated_movie.tif", nucleus_channel="nucleus", stimulus=6)
    save(atlas, "movie")


def filaments():
    save(wb.typical_network(wb.barycenter(NETWORKS, mode="filaments")), "filaments")
    save(wb.stability(wb.barycenter(NETWORKS, detail="fine")), "halves")


def blob(y=0, x=0, height=3, width=3):
    return 1.0 * (np.hypot((Y - y) / height, (X - x) / width) <= 1)


def pitfalls():
    rng, cell = np.random.default_rng(0), blob(0, 0, 18, 40)
    bars = [
        1.0
        * (np.hypot((Y * np.cos(t) - X * np.sin(t)) / 5, (Y * np.sin(t) + X * np.cos(t)) / 28) <= 1)
        for t in (0, 1, 2)
    ]
    spots = [blob(), blob(x=-20) + blob(x=20)]
    networks = [
        sum(
            1.0 * (np.abs(Y * np.cos(t) - X * np.sin(t) - s) < 0.7)
            for t, s in rng.uniform((0, -15), (3.1, 15), (5, 2))
        )
        * blob(0, 0, 30, 30)
        for _ in range(8)
    ]
    strays = [blob(0, -20, 14, 14)] * 3 + [blob(0, -20, 14, 14) + blob(0, 35, 9, 9)]
    cases = {
        "turned cells": (bars, wb.render(wb.barycenter(bars, align="rigid")), 'with align="rigid"'),
        "unrelated networks": (networks, None, ""),
        "a second cell": (
            strays,
            wb.render(wb.barycenter(strays, isolate=True)),
            "with isolate=True",
        ),
        "one spot or two": (
            spots,
            wb.carry(wb.barycenter([cell] * 2), spots).mean,
            "with wb.carry",
        ),
    }
    figure = Figure(figsize=(9, 7), layout="constrained")
    for row, (name, (inputs, better, how)) in zip(
        figure.subplots(4, 4), cases.items(), strict=True
    ):
        pictures = {
            name: inputs[0],
            "another input": inputs[-1],
            "barycenter": wb.render(wb.barycenter(inputs, align="none")),
            how: better,
        }
        for axes, (title, picture) in zip(row, pictures.items(), strict=True):
            axes.set_axis_off()
            if picture is not None:
                axes.imshow(np.nan_to_num(np.asarray(picture)), cmap="magma")
                axes.set_title(title, fontsize=10)
    figure.savefig(IMAGES / "pitfalls.png", dpi=90)


if __name__ == "__main__":
    for draw in first_average, steps, protein, polarity, classes, solid, movie, filaments, pitfalls:
        draw()
