"""The simulated samples under File > Open Sample."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.formats.opening import open_file
from napari_wsbary.formats.sources import Raster

SAMPLE_FOLDER = Path(__file__).parents[1] / "sample_stacks"


def filament_cells() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    return _layers("simulated_filament_cells", "Simulated cell")


def organelles_3d() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    return _layers("simulated_organelles_3d", "Simulated organelle")


def nested_ellipses() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    return _layers("simulated_nested_ellipses", "Simulated ellipses")


def treated_fields() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    """A two-channel field with its labels, for each of two treatments."""
    layers, look = [], dict[str, Any]()
    for group in "control", "treated":
        pixels, place = _read(SAMPLE_FOLDER / "simulated_fields" / f"{group}.tif")
        for channel, name, colour in zip(
            pixels, ("nucleus", "protein"), ("magenta", "green"), strict=True
        ):
            look = {
                "name": f"Simulated {group} :: {name}",
                "colormap": colour,
                "blending": "additive",
            }
            layers.append((channel, place | look | {"visible": group == "treated"}, "image"))
        labels, _ = _read(SAMPLE_FOLDER / "simulated_field_labels" / f"{group}.tif")
        features = {"index": np.arange(1, labels.max() + 1), "group": [group] * labels.max()}
        look = {"name": f"Simulated {group} cells", "features": features, "opacity": 0.2}
        layers.append((labels, place | look | {"visible": group == "treated"}, "labels"))
    return layers


def three_experiments() -> list[tuple[np.ndarray, dict[str, Any], str]]:
    """Raw fields of two treatments on three days."""
    layers = []
    paths = sorted((SAMPLE_FOLDER / "simulated_experiments").glob("*.tif"))
    for path in paths:
        pixels, place = _read(path)
        colours = {"DNA": "blue", "actin": "magenta", "protein": "green"}
        for channel, (name, colour) in zip(pixels, colours.items(), strict=True):
            look = {"colormap": colour, "blending": "additive", "visible": path == paths[-1]}
            look["name"] = f"Simulated {path.stem.replace('_', ' ')} :: {name}"
            layers.append((channel, place | look, "image"))
    return layers


def _layers(folder: str, name: str) -> list[tuple[np.ndarray, dict[str, Any], str]]:
    images = map(_read, sorted((SAMPLE_FOLDER / folder).glob("*.tif")))
    return [
        (pixels, place | {"name": f"{name} {k}"}, "image")
        for k, (pixels, place) in enumerate(images, 1)
    ]


def _read(path: Path) -> tuple[np.ndarray, dict[str, Any]]:
    source = open_file(path)[0]
    assert isinstance(source, Raster)
    space = source.axes.replace("C", "")
    place = {
        "scale": np.diag(source.affine)[-1 - len(space) : -1],
        "units": source.units[-1],
        "axis_labels": tuple(space.lower()),
    }
    return np.asarray(source.data[(slice(None),) * len(source.axes)]), place
