"""The simulated samples under File > Open Sample."""

from pathlib import Path

import numpy as np

from napari_wsbary.files.formats import open_file
from napari_wsbary.inputs.sources import Raster

SAMPLE_FOLDER = Path(__file__).parents[1] / "sample_stacks"


def filament_cells() -> list[tuple[np.ndarray, dict[str, object], str]]:
    return _layers("simulated_filament_cells", "Simulated cell")


def organelles_3d() -> list[tuple[np.ndarray, dict[str, object], str]]:
    return _layers("simulated_organelles_3d", "Simulated organelle")


def nested_ellipses() -> list[tuple[np.ndarray, dict[str, object], str]]:
    return _layers("simulated_nested_ellipses", "Simulated ellipses")


def _layers(folder: str, name: str) -> list[tuple[np.ndarray, dict[str, object], str]]:
    layers = []
    for number, path in enumerate(sorted((SAMPLE_FOLDER / folder).glob("*.tif")), 1):
        source = open_file(path)[0]
        assert isinstance(source, Raster)
        properties = {
            "name": f"{name} {number}",
            "scale": np.diag(source.affine)[:-1],
            "units": source.units,
            "axis_labels": tuple(source.axes.lower()),
        }
        layers.append((source.data[(slice(None),) * len(source.axes)], properties, "image"))
    return layers
