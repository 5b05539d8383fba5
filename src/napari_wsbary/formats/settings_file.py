"""The settings file that the panel and the command share: JSON, with the API's option names."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.errors import check_bytes, reading
from napari_wsbary.formats.text import read_text
from napari_wsbary.formats.writing import atomically

FORMAT, FORMAT_VERSION = "wsbary-settings", 1


def write_settings(path: Path, options: Mapping[str, Any]) -> None:
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, "options": dict(options)}
    with atomically(path) as file:
        file.write(json.dumps(document, indent=2, ensure_ascii=False).encode() + b"\n")


def read_settings(path: Path) -> dict[str, Any]:
    with reading(path, "a settings file"):
        check_bytes(path, path.stat().st_size, 10_000_000)
        document = json.loads(read_text(path))
        if document["format"] != FORMAT:
            raise ValueError(f"its format is {document['format']!r}")
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(f"{str(path)!r} is from a newer napari-wsbary. Update this one.")
        return dict(document["options"].items())
