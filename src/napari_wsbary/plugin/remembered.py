"""The settings of the average, remembered from one start of napari to the next."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from napari.settings import get_settings

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.settings_file import read_settings, write_settings


def remembered() -> dict[str, Any]:
    path = memory_file()
    try:
        return {} if path is None else read_settings(path)
    except InputError:
        return {}


def remember(settings: Mapping[str, Any]) -> None:
    path = memory_file()
    if path is not None and settings != remembered():
        with suppress(InputError, OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_settings(path, settings)


def memory_file() -> Path | None:
    """Beside napari's own settings, and nowhere if napari keeps none."""
    napari_settings = get_settings().config_path
    return Path(napari_settings).with_name("napari-wsbary.json") if napari_settings else None
