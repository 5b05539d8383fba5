"""A network in a ``.wsbary`` file, as an input."""

import json
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.formats.errors import reading
from napari_wsbary.formats.networks import from_network
from napari_wsbary.formats.sources import Source
from napari_wsbary.formats.wsbary.cells import read_infos
from napari_wsbary.formats.wsbary.members import HEADER, check_expansion
from napari_wsbary.formats.wsbary.opening import opened_records

NETWORK_KINDS = "network", "typical_network"
"""The kinds of record that have a `unit`, and as their `cells` the one with the filaments."""


class _Saved(NamedTuple):
    name: str
    unit: str | None
    info: Info


def holds_another_result(path: Path) -> bool:
    """Whether the file is whole and no network. What is wrong with it is said when it is opened."""
    with suppress(InputError), reading(path, "a .wsbary result"), zipfile.ZipFile(path) as archive:
        check_expansion(archive, path.stat().st_size)
        header = json.loads(archive.read(HEADER))
        is_before_networks = header["format_version"] < 4
        return is_before_networks or header["records"][-1]["kind"] not in NETWORK_KINDS
    return False


def open_saved_network(path: Path) -> list[Source]:
    with opened_records(path) as records:
        if records[-1]["kind"] in NETWORK_KINDS:
            (info,) = read_infos(records[-1]["cells"])
            source = from_network(_Saved(path.name, records[-1]["unit"], info))
            return [replace(source, path=str(path))]
    raise InputError(f"{path.name!r} holds no network. Give an image or a graph.")
