"""Redraws the manual's pictures from the simulated samples. It needs a display, or Xvfb."""

from pathlib import Path

import napari
import numpy as np
from matplotlib.figure import Figure
from qtpy.QtCore import QEventLoop, QTimer

import napari_wsbary as wb
from napari_wsbary.plugin.widgets.panel import open_panel

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SAMPLES = Path(__file__).parents[1] / "sample_stacks"
Y, X = np.indices((64, 96)) - np.array([32, 48])[:, None, None]


def panel():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.layers.selection = viewer.open_sample("napari-wsbary", "filament_cells")
    widget = open_panel(viewer)
    widget.set_settings({})
    widget.run_button.click()
    widget.run.result()
    settle = QEventLoop()
    QTimer.singleShot(3000, settle.quit)
    settle.exec_()
    viewer.window.screenshot(str(IMAGES / "panel.png"), flash=False)
    viewer.close()


def study():
    fields, labels = SAMPLES / "simulated_fields", SAMPLES / "simulated_field_labels"
    shape = wb.barycenter(labels, each="object", group=["control", "treated"])
    atlas = wb.atlas(fields, nucleus_channel="nucleus", group=["control", "treated"])
    wb.figure(atlas).savefig(IMAGES / "signal.png", dpi=90)
    chosen = ["shape", "protein map", "area", "protein membrane enrichment"]
    wb.figure(wb.compare_groups(atlas, measures=chosen)).savefig(IMAGES / "groups.png", dpi=90)
    wb.figure(wb.compare("control", "treated", within=shape)).savefig(
        IMAGES / "comparison.png", dpi=100
    )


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
    for draw in panel, study, pitfalls:
        draw()
