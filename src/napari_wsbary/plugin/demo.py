"""``python -m napari_wsbary.plugin.demo``: napari with a sample averaged, or its picture."""

import argparse
import os
import sys
from pathlib import Path

import numpy as np

import napari_wsbary as wb
from napari_wsbary.plugin.samples import SAMPLE_FOLDER, filament_cells


def main() -> None:
    parser = argparse.ArgumentParser(description="Average the simulated sample cells.")
    parser.add_argument(
        "--out", type=Path, default=Path("wsbary-demo"), help="used with no display"
    )
    folder = parser.parse_args().out
    if _has_display():
        _average_in_napari()
    else:
        _average_to_files(folder)


def _has_display() -> bool:
    if sys.platform != "linux":
        return True
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _average_in_napari() -> None:
    import napari

    from napari_wsbary.plugin.widgets.doors import open_panel

    viewer = napari.Viewer()
    viewer.layers.selection = viewer.open_sample("napari-wsbary", "filament_cells")
    open_panel(viewer).run_button.click()
    napari.run()


def _average_to_files(folder: Path) -> None:
    from matplotlib.figure import Figure

    cells = [pixels for pixels, *_ in filament_cells()]
    result = wb.barycenter(SAMPLE_FOLDER / "simulated_filament_cells")
    pictures = {
        f"One of {len(cells)} simulated cells": cells[0],
        "Pixel mean": np.mean(cells, axis=0),
        "Barycenter": wb.render(result).data,
    }
    figure = Figure(figsize=(10, 3.7), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        axes.imshow(pixels, cmap="magma")
        axes.set_title(title)
        axes.set_axis_off()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "average.png", dpi=120)
    wb.save(result, folder / "average.tif")
    print(f"There is no display, so average.tif and average.png were written to {folder}.")


if __name__ == "__main__":
    main()
