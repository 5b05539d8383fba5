"""The settings file that the panel and the command share: JSON, with the API's option names."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.errors import check_bytes, reading
from napari_wsbary.formats.text import read_text
from napari_wsbary.formats.writing import atomically

FORMAT = "wsbary-settings"
FORMAT_VERSION = 1
MAX_BYTES = 10_000_000


def write_settings(path: Path, options: Mapping[str, object]) -> None:
    """Write options whose values JSON can hold."""
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, "options": dict(options)}
    with atomically(path) as file:
        file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def read_settings(path: Path) -> dict[str, Any]:
    """The options by name, as JSON has them. Their values are checked where they are used."""
    with reading(path, "a settings file"):
        check_bytes(path, path.stat().st_size, MAX_BYTES)
        document = json.loads(read_text(path))
        if document["format"] != FORMAT:
            raise ValueError(f"its format is {document['format']!r}")
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(f"{str(path)!r} is from a newer napari-wsbary. Update this one.")
        return dict(document["options"].items())
