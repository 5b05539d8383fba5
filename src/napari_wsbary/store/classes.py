"""The record of cells that were sorted into classes."""

from napari_wsbary.analyses.classes import Classes
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.columns import read_table, table_record
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.groups import comparable, plan_record, read_plan
from napari_wsbary.store.parts import Earlier, Refer, check_types, tried


def to_record(classes: Classes, refer: Refer) -> Record:
    return {
        "of": refer(classes.result),
        "channel": classes.channel,
        "labels": classes.labels,
        "averages": [refer(average) for average in classes.averages],
        "ranks": classes.ranks,
        "table": table_record(classes.table),
        "plan": None if classes.plan is None else plan_record(classes.plan),
        "count_was_automatic": classes.count_was_automatic,
    }


def from_record(record: Record, earlier: Earlier) -> Classes:
    check_types(record, channel=str | None)
    classes = Classes(
        result=comparable(earlier, record["of"]),
        channel=record["channel"],
        labels=record["labels"],
        averages=tuple(comparable(earlier, index) for index in record["averages"]),
        ranks=record["ranks"],
        _table=read_table(record["table"]),
        plan=None if record["plan"] is None else read_plan(record["plan"]),
        count_was_automatic=record["count_was_automatic"],
        notes=read_notes(record["notes"]),
    )
    _ = classes.cells, classes.exemplars
    return tried(classes)
