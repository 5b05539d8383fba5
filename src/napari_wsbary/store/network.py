"""The record of a network."""

from napari_wsbary.analyses.network.result import Network
from napari_wsbary.formats.wsbary.cells import cells_record, read_infos, read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, check_types, tried


def to_record(network: Network, refer: Refer) -> Record:
    return {"unit": network.unit, "cells": cells_record([network.name], [network.info])}


def from_record(record: Record, earlier: Earlier) -> Network:
    check_types(record, unit=str | None)
    (name,), (info,) = record["cells"]["name"], read_infos(record["cells"])
    if info.filaments is None:
        raise ValueError("its network has no filaments")
    return tried(Network(name, record["unit"], info, notes=read_notes(record["notes"])))
