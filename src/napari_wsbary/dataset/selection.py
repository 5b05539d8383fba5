"""What selected layers are to a run, and so what counts as a cell."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.names import mask_key
from napari_wsbary.dataset.axes import resolve_axes
from napari_wsbary.dataset.channels import channel_groups
from napari_wsbary.dataset.label_images import looks_like_labels
from napari_wsbary.dataset.layers import OURS_KEY, from_layer, layer_kind
from napari_wsbary.dataset.points import object_column
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.arrays import is_piecewise_constant
from napari_wsbary.formats.sources import PointSet, Raster, ShapeSet, Source

ROLES = {
    "input": "",
    "objects": "each object",
    "labels": "cell labels",
    "nuclei": "nuclei",
    "mask": "mask",
    "align_on": "align on this",
    "landmarks": "landmarks",
    "spots": "spots",
    "filaments": "filaments",
}
"""What a layer can be to a run, with its caption."""
_COMPARTMENT = re.compile("nuc|cell|cyto")
_PLURALS = {"T": "frames", "C": "channels", "Z": "slices", "P": "positions"}


class Use(NamedTuple):
    """One way to read a layer."""

    role: str
    axes: str


@dataclass(eq=False)
class Selected:
    """One layer, or the layers that are the channels of one image."""

    name: str
    layers: tuple[Any, ...]
    source: Source
    choices: dict[Use, str]
    """The ways in which it can be read, with their captions. The first is how the API reads it."""
    use: Use
    channel_names: tuple[str, ...] = ()
    used: bool = True
    weight: float = 1.0
    tags: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_input(self) -> bool:
        return self.use.role in ("input", "objects")

    @property
    def channels(self) -> tuple[str, ...]:
        if len(self.layers) > 1:
            return self.channel_names
        if "C" not in self.use.axes or not isinstance(self.source, Raster):
            return ()
        count = self.source.data.shape[self.use.axes.index("C")]
        names = self.source.channel_names
        return names if len(names) == count else tuple(map(str, range(count)))

    def layer(self, channel: int | None, like: "Selected") -> Any:
        """The layer of the channel that has this number in `like`, by its name if it can."""
        number, name = channel or 0, like.channels[channel or 0 :][:1]
        if name and name[0] in self.channel_names:
            number = self.channel_names.index(name[0])
        if 1 < len(self.layers) <= number:
            raise InputError(f"{self.name!r} has only {len(self.layers)} channels. Choose another.")
        return self.layers[number if len(self.layers) > 1 else 0]


def selected_layers(viewer: Any) -> list[Any]:
    return [layer for layer in viewer.layers if layer in viewer.layers.selection]


def ticked_inputs(rows: Sequence[Selected]) -> list[Selected]:
    return [row for row in rows if row.used and row.is_input]


def rows_of(layers: Sequence[Any], group_channels: bool = True) -> list[Selected]:
    """Rows that are read as a user would expect. Our own results start unticked among inputs."""
    layers = [layer for layer in layers if layer_kind(layer)]
    groups = {id(layer): group for group in channel_groups(layers) for layer in group.layers}
    rows = []
    for layer in layers:
        group = groups.get(id(layer))
        if group is None or not (group.certain and group_channels):
            rows.append(_row(layer.name, (layer,)))
            rows[-1].warnings += [group.warning] if group else []
        elif layer is group.layers[0]:
            rows.append(_row(group.name, group.layers))
            rows[-1].channel_names = group.channels
    fresh = [row for row in rows if OURS_KEY not in row.layers[0].metadata]
    for row in rows:
        row.used = row in fresh or not fresh
    _assign_roles(fresh)
    return rows


def _row(name: str, layers: tuple[Any, ...]) -> Selected:
    source = from_layer(layers[0])
    orders = _axis_orders(source)
    choices = {Use("input", axes): _caption(source, axes) for axes in orders}
    if isinstance(source, PointSet):
        roles = ["spots", "align_on", "landmarks"]
        if object_column(source) is not None:
            roles.insert(0, "objects")
    else:
        roles = ["objects", "labels", "nuclei", "mask", "align_on"] if len(layers) == 1 else []
    roles += ["filaments"] * isinstance(source, ShapeSet)
    for role in roles:
        for axes in orders if role == "objects" else orders[:1]:
            more = f" ({_caption(source, axes)})" if role == "objects" and len(orders) > 1 else ""
            choices[Use(role, axes)] = ROLES[role] + more
    return Selected(name, layers, source, choices, next(iter(choices)))


def guessed_axes(source: Source, as_movie: bool) -> str | None:
    """How the API reads the axes when it is not told. None if it would refuse."""
    with suppress(InputError):
        axes = resolve_axes(source, ReadSettings(each="frame" if as_movie else None))[0]
        return None if as_movie and "T" not in axes and "Z" in axes else axes
    return None


def _axis_orders(source: Source) -> list[str]:
    tail = "YXS" if source.axes.endswith("S") else "YX"
    heads = {0: [""], 1: ["Z", "T", "C"], 2: ["TZ", "ZC", "CZ", "TC"], 3: ["TZC", "TCZ"]}
    orders = [head + tail for head in heads.get(len(source.axes) - len(tail), [])]
    orders = [axes for axes in orders if "C" not in axes or isinstance(source, Raster)]
    if guessed := guessed_axes(source, as_movie=False):
        orders.insert(0, guessed)
    return list(dict.fromkeys(orders)) or [source.axes]


def _caption(source: Source, axes: str) -> str:
    lengths = dict(zip(axes, source.lengths, strict=True))
    parts = [
        f"{lengths[c] or 'in'} {_PLURALS[c]}" for c in axes if c in _PLURALS and lengths[c] != 1
    ]
    deep = "Z" in axes and lengths["Z"] != 1
    if not isinstance(source, Raster):
        parts = [part for part in parts if "slices" not in part]
    return ", ".join(["3D", *parts] if deep else parts) or "2D"


def _assign_roles(rows: Sequence[Selected]) -> None:
    """Labels and polygons beside images mark their cells. Alone, their objects are the inputs."""
    has_image = any(
        layer_kind(row.layers[0]) == "Image" and not _is_named_as_a_mask(row) for row in rows
    )
    counts = {row: _object_count(row, has_image) for row in rows}
    images = [row for row in rows if counts[row] is None and isinstance(row.source, Raster)]
    regions = [row for row in rows if counts[row] is not None]
    nuclei = list(filter(_is_nuclear, regions))
    if images and 2 * len(nuclei) == len(regions):
        regions = [row for row in regions if row not in nuclei]
        for row in nuclei:
            row.use = row.use._replace(role="nuclei")
    several = any(counts[row] != 1 for row in regions)
    if images and regions and (several or len(regions) in (1, len(images))):
        one_region_for_all = len(regions) == 1 < len(images) and not several
        role = "mask" if one_region_for_all else "labels"
    elif len(regions) == len(rows) and (several or len(rows) == 1):
        role = "objects"
    else:
        role = "input"
    for row in regions:
        row.use = row.use._replace(role=role)
    for row in rows if role == "labels" else ():
        if isinstance(row.source, PointSet):
            row.use = row.use._replace(role="spots")
    if len(rows) == 1 and isinstance(rows[0].source, PointSet) and object_column(rows[0].source):
        rows[0].use = rows[0].use._replace(role="objects")


def _is_nuclear(row: Selected) -> bool:
    """By the last word that says so, in its folder's name and its own."""
    folder = Path(row.source.path).parent.name if row.source.path else ""
    return _COMPARTMENT.findall(f"{folder} {row.name}".lower())[-1:] == ["nuc"]


def _is_named_as_a_mask(row: Selected) -> bool:
    folder = Path(row.source.path).parent.name if row.source.path else ""
    return mask_key(Path(f"{row.name}.tif"))[0] or folder.lower() in ("masks", "labels")


def _object_count(row: Selected, has_image: bool) -> int | None:
    """1, or 2 for several, if the layer marks regions. It looks at a few rows of pixels only."""
    source = row.source
    if isinstance(source, ShapeSet):
        closed = source.shapes and all(shape.closed for shape in source.shapes)
        return min(2, len(source.shapes)) if closed else None
    if not isinstance(source, Raster) or len(row.layers) > 1:
        return None
    # Beside an image that is not, a mask's name tells a binary mask from a segmented structure.
    is_named = has_image and _is_named_as_a_mask(row)
    if not isinstance(source.data, np.ndarray) or not source.data.size:
        return 2 if source.is_labels or is_named else None
    if source.axes.endswith("S"):
        return 2 if is_named and is_piecewise_constant(source.data[..., 0]) else None
    steps = [max(1, length // 16) for length in source.data.shape[:-2]]
    steps.append(max(1, source.data.shape[-2] // 128))
    some = source.data[tuple(slice(None, None, step) for step in steps)]
    if source.is_labels:
        ids = some[some != 0]
        return 1 if not ids.size or ids.min() == ids.max() else 2
    return 2 if looks_like_labels(some) or (is_named and is_piecewise_constant(some)) else None
