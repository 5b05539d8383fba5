"""The record of the regions that were measured on a result."""

from immutabledict import immutabledict

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.shares import Shares
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.columns import read_table, table_record
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, referred, tried

_MEASURED: tuple[type[Atlas | Carried], ...] = Atlas, Carried


def to_record(shares: Shares, refer: Refer) -> Record:
    return {
        "of": refer(shares.result),
        "table": table_record(shares.table),
        "outlines": shares.outlines,
    }


def from_record(record: Record, earlier: Earlier) -> Shares:
    shares = Shares(
        result=referred(earlier, record["of"], *_MEASURED),
        measurements=read_table(record["table"]),
        outlines=immutabledict(record["outlines"]),
        notes=read_notes(record["notes"]),
    )
    return tried(shares)
