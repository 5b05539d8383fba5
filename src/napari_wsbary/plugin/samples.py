"""The simulated samples under File > Open Sample."""

from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from napari_wsbary.formats.opening import open_image

SAMPLE_FOLDER = Path(__file__).parents[1] / "sample_stacks"

_Layers: TypeAlias = list[tuple[np.ndarray, dict[str, Any], str]]
"""The pixels, the properties and the kind of each layer, as napari takes them."""


def filament_cells() -> _Layers:
    return _numbered_images("simulated_filament_cells", "Simulated cell")


def organelles_3d() -> _Layers:
    return _numbered_images("simulated_organelles_3d", "Simulated organelle")


def nested_ellipses() -> _Layers:
    return _numbered_images("simulated_nested_ellipses", "Simulated ellipses")


def treated_fields() -> _Layers:
    """A two-channel field with its labels, for each of two treatments."""
    colours = {"nucleus": "magenta", "protein": "green"}
    layers: _Layers = []
    for group in "control", "treated":
        name = f"Simulated {group}"
        visible = group == "treated"
        path = SAMPLE_FOLDER / "simulated_fields" / f"{group}.tif"
        layers += _channel_layers(path, name, colours, visible)
        labels, calibration = _read(SAMPLE_FOLDER / "simulated_field_labels" / f"{group}.tif")
        cell_count = int(labels.max())
        properties = {
            "name": f"{name} cells",
            "features": {"index": np.arange(1, cell_count + 1), "group": [group] * cell_count},
            "opacity": 0.2,
            "visible": visible,
        }
        layers.append((labels, calibration | properties, "labels"))
    return layers


def three_experiments() -> _Layers:
    """Raw fields of two treatments on three days."""
    colours = {"DNA": "blue", "actin": "magenta", "protein": "green"}
    paths = sorted((SAMPLE_FOLDER / "simulated_experiments").glob("*.tif"))
    layers: _Layers = []
    for path in paths:
        name = f"Simulated {path.stem.replace('_', ' ')}"
        layers += _channel_layers(path, name, colours, visible=path == paths[-1])
    return layers


def reporter_movie() -> _Layers:
    """A reporter that leaves the nucleus of two cells in three, from frame 6 on."""
    colours = {"nucleus": "magenta", "reporter": "green"}
    path = SAMPLE_FOLDER / "simulated_movie.tif"
    return _channel_layers(path, "Simulated movie", colours, visible=True)


def _numbered_images(folder: str, name: str) -> _Layers:
    """A layer for each image of a sample, called `name` and its number."""
    layers: _Layers = []
    for number, path in enumerate(sorted((SAMPLE_FOLDER / folder).glob("*.tif")), 1):
        pixels, calibration = _read(path)
        layers.append((pixels, calibration | {"name": f"{name} {number}"}, "image"))
    return layers


def _channel_layers(path: Path, name: str, colours: dict[str, str], visible: bool) -> _Layers:
    """A layer for each channel of a field. `colours` has the channels' names, in their order."""
    channels, calibration = _read(path)
    layers: _Layers = []
    for pixels, (channel, colour) in zip(channels, colours.items(), strict=True):
        properties = {
            "name": f"{name} :: {channel}",
            "colormap": colour,
            "blending": "additive",
            "visible": visible,
        }
        layers.append((pixels, calibration | properties, "image"))
    return layers


def _read(path: Path) -> tuple[np.ndarray, dict[str, Any]]:
    """An image's pixels with any channels first, and the properties that calibrate a layer."""
    source = open_image(path)
    axes = source.axes.replace("C", "")
    steps = dict(zip(source.axes, np.diag(source.affine), strict=False))
    units = dict(zip(source.axes, source.units, strict=True))
    if "T" in axes:
        steps["T"], units["T"] = source.read_clock().interval, "min"
    calibration = {
        "scale": [steps[axis] for axis in axes],
        "units": tuple(units[axis] for axis in axes),
        "axis_labels": tuple(axes.lower()),
    }
    pixels = np.asarray(source.data[(slice(None),) * len(source.axes)])
    if "C" in source.axes:
        pixels = np.moveaxis(pixels, source.axes.index("C"), 0)
    return pixels, calibration
