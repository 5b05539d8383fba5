"""The records of a typical network, and of several."""

from immutabledict import immutabledict

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.network.cells import are_networks
from napari_wsbary.analyses.network.series import Slot, TypicalNetworks
from napari_wsbary.analyses.network.typical import TypicalNetwork
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store import network
from napari_wsbary.store.parts import Earlier, Refer, check_types, referred, tried


def to_record(typical: TypicalNetwork, refer: Refer) -> Record:
    return network.to_record(typical, refer) | {
        "average": refer(typical.average),
        "stiffness": typical.stiffness,
        "frechet": typical.frechet,
        "nearest_frechet": typical.nearest_frechet,
        "shared": typical.shared,
        "agreement": typical.agreement,
    }


def from_record(record: Record, earlier: Earlier) -> TypicalNetwork:
    plain = network.from_record(record, earlier)
    average = referred(earlier, record["average"], Barycenter)
    if not are_networks(average.infos):
        raise ValueError("the inputs of its typical network have no filaments")
    typical = TypicalNetwork(
        name=plain.name,
        unit=plain.unit,
        info=plain.info,
        average=average,
        stiffness=float(record["stiffness"]),
        frechet=float(record["frechet"]),
        nearest_frechet=float(record["nearest_frechet"]),
        shared=float(record["shared"]),
        agreement=float(record["agreement"]),
        notes=plain.notes,
    )
    return tried(typical)


def series_to_record(series: TypicalNetworks, refer: Refer) -> Record:
    parts = [
        {"group": slot.group, "frame": slot.frame, "network": refer(typical)}
        for slot, typical in series.networks.items()
    ]
    return {"by": series.by, "parts": parts}


def series_from_record(record: Record, earlier: Earlier) -> TypicalNetworks:
    check_types(record, by=str)
    networks = {}
    for part in record["parts"]:
        check_types(part, group=str | None, frame=int | None)
        slot = Slot(part["group"], part["frame"])
        networks[slot] = referred(earlier, part["network"], TypicalNetwork)
    notes = read_notes(record["notes"])
    return tried(TypicalNetworks(record["by"], immutabledict(networks), notes=notes))
