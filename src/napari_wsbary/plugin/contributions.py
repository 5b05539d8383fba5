"""napari's readers and writers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid, apply_affine
from napari_wsbary.core.units import PIXEL

_READ = (".wsbary", ".gpickle", ".swc")


def get_reader(path: str | list[str]) -> Callable[..., list[Any]] | None:
    """For saved results, SWC, and CytoSeg's graphs."""
    return _read if all(one.suffix.lower() in _READ for one in _files(path)) else None


def _files(paths: str | list[str]) -> list[Path]:
    return list(map(Path, paths if isinstance(paths, list) else [paths]))


def _read(paths: str | list[str]) -> list[Any]:
    from napari_wsbary.analyses.study import Study
    from napari_wsbary.formats.opening import open_file
    from napari_wsbary.plugin.layer_data import graph_layer
    from napari_wsbary.plugin.result_layers import result_layers
    from napari_wsbary.present.look import Look
    from napari_wsbary.store.files import load_result

    layers = []
    for path in _files(paths):
        if path.suffix.lower() == ".wsbary":
            found = load_result(path)
            if isinstance(found, Study) and _opened_in_the_panel(path):
                continue
            shown = result_layers(found, Look())
            if len(shown) == 1:
                shown[0][1]["name"] = path.stem
            layers += shown
        else:
            layers += map(graph_layer, open_file(path))
    return layers or [(None,)]


def _opened_in_the_panel(path: Path) -> bool:
    import napari

    if (viewer := napari.current_viewer()) is None:
        return False
    from napari_wsbary.plugin.widgets.doors import open_panel

    open_panel(viewer).study.open(path)
    return True


def write_result(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """The dialog calls the chosen filter's writer whatever suffix is typed, so each passes on."""
    from napari_wsbary.api.output import save
    from napari_wsbary.plugin.layer_data import RESULT_KEY

    if Path(path).suffix.lower() not in (".wsbary", ""):
        return (write_image if "rgb" in attributes else write_points)(path, data, attributes)
    if RESULT_KEY not in attributes.get("metadata", {}):
        raise InputError(f"{attributes.get('name')!r} is no average. Select the layer of a result.")
    return [str(save(attributes["metadata"][RESULT_KEY], Path(path).with_suffix(".wsbary")))]


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari may pick this writer for any image, so those that are not ours go to its own."""
    from napari_builtins.io import napari_write_image

    from napari_wsbary.dataset.layers import OURS_KEY
    from napari_wsbary.formats.writing import write_tiff
    from napari_wsbary.plugin.layer_data import ACROSS_CHANNELS_KEY, SLIDERS_KEY
    from napari_wsbary.plugin.overlaying import without_channel_axis

    if path.lower().endswith(".wsbary"):
        return write_result(path, data, attributes)
    is_tiff = Path(path).suffix.lower() in (".tif", ".tiff", "")
    if OURS_KEY not in attributes.get("metadata", {}) or not is_tiff:
        return list(filter(None, [napari_write_image(path, data, attributes)]))
    path += ".tif" * (not Path(path).suffix)
    affine, unit = _placement(attributes)
    if ACROSS_CHANNELS_KEY in attributes["metadata"]:
        data, affine = without_channel_axis(data, affine)
    sliders = attributes["metadata"][SLIDERS_KEY]
    grid = Grid.of(data.shape[sliders:], affine[sliders:, sliders:])
    write_tiff(Path(path), np.asarray(data), grid, unit, "T" * sliders)
    return [path]


def write_points(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    from napari_builtins.io import napari_write_points

    from napari_wsbary.dataset.layers import OURS_KEY
    from napari_wsbary.formats import writing
    from napari_wsbary.plugin.layer_data import ACROSS_CHANNELS_KEY

    if path.lower().endswith(".wsbary"):
        return write_result(path, data, attributes)
    if OURS_KEY not in attributes.get("metadata", {}) or Path(path).suffix.lower() != ".csv":
        return list(filter(None, [napari_write_points(path, data, attributes)]))
    affine, unit = _placement(attributes)
    weights = attributes["features"].get("weight", np.ones(len(data)))
    points = apply_affine(affine, data)
    if ACROSS_CHANNELS_KEY in attributes["metadata"]:
        points = np.delete(points, -3, axis=1)
    writing.write_points(Path(path), points, np.asarray(weights), unit)
    return [path]


def _placement(attributes: dict[str, Any]) -> tuple[np.ndarray, str | None]:
    from napari.utils.transforms import Affine

    from napari_wsbary.core.grid import make_affine
    from napari_wsbary.core.units import conversion, parse_unit

    own = Affine(**{name: attributes[name] for name in ("scale", "translate", "rotate", "shear")})
    units = [parse_unit(unit) for unit in attributes["units"]]
    to_one_unit = make_affine([conversion(unit, units[-1]) or 1.0 for unit in units])
    affine = to_one_unit @ np.asarray(attributes["affine"]) @ own.affine_matrix
    scaled = not np.allclose(np.linalg.norm(affine[:-1, :-1], axis=0), 1)
    return affine, None if units[-1] == PIXEL and scaled else units[-1]
