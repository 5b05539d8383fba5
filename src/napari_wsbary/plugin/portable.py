"""The panel's settings outside the panel: remembered, and as options for files."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from napari.settings import get_settings

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.units import PIXEL
from napari_wsbary.dataset.layout import find_layout
from napari_wsbary.dataset.selection import Selected, ticked_inputs
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.opening import file_hints
from napari_wsbary.formats.settings_file import read_settings, write_settings
from napari_wsbary.formats.sources import Raster

_OF_THE_VIEWER = (
    "labels",
    "plate",
    "mask",
    "landmarks",
    "input_weights",
    "exclude",
    "group",
    "replicate",
    "kind",
    "pixel_mean",
    "aligned",
    "typical",
    "left_out",
    "solid",
)


def remembered() -> dict[str, Any]:
    with suppress(InputError):
        return read_settings(path) if (path := _memory()) else {}
    return {}


def remember(settings: Mapping[str, Any]) -> None:
    if (path := _memory()) and settings != remembered():
        with suppress(InputError, OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_settings(path, settings)


def _memory() -> Path | None:
    """Beside napari's own settings, and nowhere if napari keeps none."""
    theirs = get_settings().config_path
    return Path(theirs).with_name("napari-wsbary.json") if theirs else None


def for_files(
    options: Mapping[str, Any], rows: Sequence[Selected], channel: int | None, guide: int | None
) -> dict[str, Any]:
    """Options under which the rows' files read as the rows do. What names a layer is left out."""
    portable = {k: v for k, v in without_inputs(options).items() if k != "align_on"}
    portable |= {
        name: value
        for name, value in (("channel", channel), ("align_on", guide))
        if value is not None
    }
    row = ticked_inputs(rows)[0]
    reading = ReadSettings(axes=row.use.axes)
    shown = find_layout(row.source, reading)
    hints = file_hints(row.source) if isinstance(row.source, Raster) else None
    on_file = None if hints is None else find_layout(hints, reading)
    as_on_file = (
        on_file
        and on_file.unit == shown.unit
        and np.allclose(on_file.pixel_size, shown.pixel_size, atol=0)
    )
    if not as_on_file and (on_file or shown.unit != PIXEL):
        portable |= {"spacing": shown.pixel_size.tolist(), "unit": shown.unit}
    return portable


def without_inputs(options: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in options.items() if k not in _OF_THE_VIEWER and not isinstance(v, list)}
