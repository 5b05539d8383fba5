"""The pixel size of layers. It is set on the layers, so that napari shows what is averaged."""

from collections.abc import Mapping, Sequence

import numpy as np
from napari.components import ViewerModel

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import PIXEL, is_physical
from napari_wsbary.dataset.layout import Layout, find_layout
from napari_wsbary.dataset.picks import Pick
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.opening import file_hints
from napari_wsbary.formats.sources import Raster, Source


def layout_of(pick: Pick) -> Layout | None:
    """None if its axes make no sense."""
    return _layout(pick.source, pick.axes)


def layout_on_file(pick: Pick) -> Layout | None:
    """The calibration of a layer's file, if that has one and the layer has none."""
    hints = file_hints(pick.source) if isinstance(pick.source, Raster) else None
    if hints is None or not _is_uncalibrated(pick):
        return None
    layout = _layout(hints, pick.axes)
    return layout if layout is not None and is_physical(layout.unit) else None


def set_pixel_size(
    viewer: ViewerModel, picks: Sequence[Pick], sizes: Sequence[float], unit: str
) -> None:
    for pick in picks:
        if len(sizes) == 2 and len(_spatial_axes(pick)) == 3:
            raise InputError(f"{pick.name!r} is 3D. Give its voxel size as z, y, x.")
    _calibrate(viewer, dict.fromkeys(picks, (np.array(sizes), unit)))


def use_pixel_sizes_of_files(viewer: ViewerModel, picks: Sequence[Pick]) -> None:
    on_file = {pick: layout_on_file(pick) for pick in picks}
    by_plane = {pick.source.lengths[-2:]: layout for pick, layout in on_file.items() if layout}
    calibrations = {}
    for pick, layout in on_file.items():
        # Labels seldom have a pixel size of their own, and must stay on their image.
        if layout is None and not pick.is_field and _is_uncalibrated(pick):
            layout = by_plane.get(pick.source.lengths[-2:])
        if layout is not None:
            calibrations[pick] = layout.pixel_size, str(layout.unit)
    _calibrate(viewer, calibrations)


def _layout(source: Source, axes: str) -> Layout | None:
    try:
        return find_layout(source, ReadSettings(axes=axes))
    except InputError:
        return None


def _is_uncalibrated(pick: Pick) -> bool:
    layout = layout_of(pick)
    return layout is not None and layout.unit == PIXEL


def _spatial_axes(pick: Pick) -> list[int]:
    return [axis for axis, letter in enumerate(pick.axes) if letter in "ZYX"]


def _calibrate(viewer: ViewerModel, calibrations: Mapping[Pick, tuple[np.ndarray, str]]) -> None:
    # napari keeps the sliders' world positions, which would now lie beyond the last slice.
    slices = viewer.dims.current_step
    for pick, (sizes, unit) in calibrations.items():
        axes = _spatial_axes(pick)
        size_of_each_axis = np.pad(sizes, (3, 0), "edge")[-len(axes) :]
        for layer in pick.layers:
            scale, shift = np.array(layer.scale), np.array(layer.translate)
            stretch = size_of_each_axis / np.abs(scale[axes])
            scale[axes] *= stretch
            shift[axes] *= stretch
            layer.scale, layer.translate = scale, shift
            layer.units = [unit if axis in axes else old for axis, old in enumerate(layer.units)]
    viewer.dims.current_step = slices
    viewer.reset_view()
