"""napari's readers and writers.

napari asks `get_reader` about files that are none of ours, so the rest of the package is imported
only when it is needed. A writer gets the layer's data and its other `attributes`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.grid import Grid, apply_affine, make_affine
from napari_wsbary.core.units import PIXEL, conversion, parse_unit

if TYPE_CHECKING:
    from napari_wsbary.analyses.network.result import Network
    from napari_wsbary.plugin.layer_data import LayerData

_READ_SUFFIXES = (".wsbary", ".gpickle", ".swc", ".graphml")


def get_reader(path: str | list[str]) -> Callable[..., list[Any]] | None:
    """The reader of saved results and of graphs, or None if a file is neither."""
    if all(file.suffix.lower() in _READ_SUFFIXES or _is_roi_network(file) for file in _files(path)):
        return _read
    return None


def _is_roi_network(path: Path) -> bool:
    """Whether it is a set of Fiji's ROIs that was saved from a network."""
    if path.suffix.lower() != ".zip":
        return False
    from napari_wsbary.formats.rois import open_rois
    from napari_wsbary.formats.sources import ShapeSet

    try:
        (rois,) = open_rois(path)
    except InputError:
        return False
    return isinstance(rois, ShapeSet) and rois.is_graph


def _files(paths: str | list[str]) -> list[Path]:
    return [Path(path) for path in paths] if isinstance(paths, list) else [Path(paths)]


def _read(paths: str | list[str]) -> list[Any]:
    layers = []
    for path in _files(paths):
        layers += _read_result(path) if _is_result(path) else _read_graphs(path)
    return layers or [(None,)]  # napari takes an empty list for a failure.


def _is_result(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".wsbary"


def _read_graphs(path: Path) -> list["LayerData"]:
    from napari_wsbary.formats.opening import open_file
    from napari_wsbary.plugin.layer_data import graph_layer

    return [graph_layer(graph) for graph in open_file(path)]


def _read_result(path: Path) -> list["LayerData"]:
    """A saved result's layers. There are none for a study that goes to the panel."""
    from napari_wsbary.analyses.study import Study
    from napari_wsbary.plugin.result_layers import result_layers
    from napari_wsbary.present.look import Look
    from napari_wsbary.store.files import load_result

    result = load_result(path)
    if isinstance(result, Study) and _opened_in_the_panel(path):
        return []
    layers = result_layers(result, Look())
    if len(layers) == 1:
        _, properties, _ = layers[0]
        properties["name"] = path.stem
    return layers


def _opened_in_the_panel(path: Path) -> bool:
    """Open a study in the panel of the current viewer, and return whether there is one."""
    import napari

    viewer = napari.current_viewer()
    if viewer is None:
        return False
    from napari_wsbary.plugin.widgets.doors import open_panel

    open_panel(viewer).study.open(path)
    return True


# napari's dialog calls the writer of the chosen filter whatever suffix is typed, so each of the
# writers passes on what is another's.


def write_result(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save the result that a layer shows."""
    from napari_wsbary.api.output import save
    from napari_wsbary.dataset.layers import RESULT_KEY

    if Path(path).suffix and not _is_result(path):
        is_image = "rgb" in attributes
        writer = write_image if is_image else write_points
        return writer(path, data, attributes)
    metadata = attributes.get("metadata", {})
    if RESULT_KEY not in metadata:
        raise InputError(f"{attributes.get('name')!r} is no average. Select the layer of a result.")
    return [str(save(metadata[RESULT_KEY], Path(path).with_suffix(".wsbary")))]


def write_image(path: str, data: np.ndarray, attributes: dict[str, Any]) -> list[str]:
    """Save an image of ours as a calibrated TIFF. Any other image or format goes to napari."""
    from napari_builtins.io import napari_write_image

    from napari_wsbary.dataset.layers import OURS_KEY
    from napari_wsbary.formats.writing import write_tiff
    from napari_wsbary.plugin.layer_data import ACROSS_CHANNELS_KEY, SLIDERS_KEY
    from napari_wsbary.plugin.overlaying import without_added_axes

    if _is_result(path):
        return write_result(path, data, attributes)
    metadata = attributes.get("metadata", {})
    suffix = Path(path).suffix.lower()
    if OURS_KEY not in metadata or suffix not in (".tif", ".tiff", ""):
        written = napari_write_image(path, data, attributes)
        return [written] if written else []
    if not suffix:
        path += ".tif"
    affine, unit = _placement(attributes)
    data, affine = without_added_axes(data, affine, metadata.get(ACROSS_CHANNELS_KEY, ()))
    slider_count = metadata[SLIDERS_KEY]
    grid = Grid.of(data.shape[slider_count:], affine[slider_count:, slider_count:])
    write_tiff(Path(path), np.asarray(data), grid, unit, "T" * slider_count)
    return [path]


def write_points(path: str, data: np.ndarray, attributes: dict[str, Any]) -> list[str]:
    """Save points of ours as a CSV of world coordinates and weights. Others go to napari."""
    from napari_builtins.io import napari_write_points

    from napari_wsbary.dataset.layers import OURS_KEY
    from napari_wsbary.formats import writing
    from napari_wsbary.plugin.layer_data import ACROSS_CHANNELS_KEY

    if _is_result(path):
        return write_result(path, data, attributes)
    metadata = attributes.get("metadata", {})
    if OURS_KEY not in metadata or Path(path).suffix.lower() != ".csv":
        written = napari_write_points(path, data, attributes)
        return [written] if written else []
    affine, unit = _placement(attributes)
    weights = attributes["features"].get("weight", np.ones(len(data)))
    points = apply_affine(affine, data)
    points = np.delete(points, list(metadata.get(ACROSS_CHANNELS_KEY, ())), axis=1)
    writing.write_points(Path(path), points, np.asarray(weights), unit)
    return [path]


def write_network(path: str, data: list[np.ndarray], attributes: dict[str, Any]) -> list[str]:
    """Save a Shapes layer's lines as a network. Any other format goes to napari."""
    from napari.layers import Shapes
    from napari_builtins.io import napari_write_shapes

    from napari_wsbary.analyses.network.result import Network
    from napari_wsbary.api.networks import trace
    from napari_wsbary.api.output import NETWORK_SUFFIXES, save
    from napari_wsbary.dataset.layers import RESULT_KEY, from_layer

    if Path(path).suffix.lower() not in NETWORK_SUFFIXES and not _is_result(path):
        written = napari_write_shapes(path, data, attributes)
        return [written] if written else []
    network = attributes.get("metadata", {}).get(RESULT_KEY)
    if isinstance(network, Network) and _shows(network, data, attributes):
        return [str(save(network, path))]  # It knows the pixels of its image.
    if _is_result(path) and network is not None and not isinstance(network, Network):
        return write_result(path, data, attributes)  # The layer shows a part of it.
    layer = Shapes(data, **attributes)
    if "T" in from_layer(layer).axes and len({shape[0, 0] for shape in data}) > 1:
        raise InputError(
            f"{layer.name!r} has a network in each of several frames. Save one with "
            "wb.save(wb.trace(layer, frame=0), path)."
        )
    return [str(save(trace(layer), path))]


def _shows(network: "Network", data: list[np.ndarray], attributes: dict[str, Any]) -> bool:
    """Whether a layer still has the paths of its network, where they were."""
    affine, unit = _placement(attributes)
    paths = network.paths
    if list(map(np.shape, data)) != list(map(np.shape, paths)):
        return False
    if conversion(unit, network.unit) != 1:
        return False
    tolerance = 0.01 * network.pixel_size.min()  # napari keeps shapes in single precision.
    return all(
        np.allclose(apply_affine(affine, line), path, rtol=0, atol=tolerance)
        for line, path in zip(data, paths, strict=True)
    )


def _placement(attributes: dict[str, Any]) -> tuple[np.ndarray, str | None]:
    """The matrix from a layer's data to the world, in the unit of its last axis; and that unit."""
    from napari.utils.transforms import Affine

    parts = {name: attributes[name] for name in ("scale", "translate", "rotate", "shear")}
    units = [parse_unit(unit) for unit in attributes["units"]]
    to_last_unit = make_affine([conversion(unit, units[-1]) or 1.0 for unit in units])
    affine = to_last_unit @ np.asarray(attributes["affine"]) @ Affine(**parts).affine_matrix
    is_scaled = not np.allclose(np.linalg.norm(affine[:-1, :-1], axis=0), 1)
    if units[-1] == PIXEL and is_scaled:  # napari says "pixel" where nobody has named the unit.
        return affine, None
    return affine, units[-1]
