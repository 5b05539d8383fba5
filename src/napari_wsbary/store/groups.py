"""The record of a comparison of each group with the control."""

from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.analyses.groups.result import GroupComparison
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.columns import from_column, read_table, table_record, to_column
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, tried


def to_record(comparison: GroupComparison, refer: Refer) -> Record:
    return {
        "of": refer(comparison.result),
        "plan": plan_record(comparison._plan),
        "channels": comparison.channels,
        "smoothing": comparison.smoothing,
        "seed": comparison.seed,
        "table": table_record(comparison._table),
        "differences": comparison._differences,
        "scores": comparison._scores,
        "unlocated_groups": comparison._vague,
        "measures_were_chosen": comparison._were_chosen,
    }


def from_record(record: Record, earlier: Earlier) -> GroupComparison:
    shape = record["differences"].shape
    if record["scores"].shape != shape or shape[1] != len(record["channels"]):
        raise ValueError("its maps have the wrong shape")
    comparison = GroupComparison(
        result=earlier[record["of"]],
        _plan=read_plan(record["plan"]),
        channels=record["channels"],
        smoothing=record["smoothing"],
        seed=record["seed"],
        _table=read_table(record["table"]),
        _differences=record["differences"],
        _scores=record["scores"],
        _vague=record["unlocated_groups"],
        _were_chosen=record["measures_were_chosen"],
        notes=read_notes(record["notes"]),
    )
    return tried(comparison)


def plan_record(plan: GroupPlan) -> Record:
    return {
        "length": len(plan.groups),
        "group": to_column(plan.groups),
        "replicate": to_column(plan.replicates),
        "group_order": plan.names,
        "by_replicate": plan.by_replicate,
        "doses": plan.doses,
    }


def read_plan(record: Record) -> GroupPlan:
    return GroupPlan(
        groups=tuple(from_column(record["group"], record["length"])),
        replicates=tuple(from_column(record["replicate"], record["length"])),
        names=record["group_order"],
        by_replicate=record["by_replicate"],
        doses=record["doses"],
    )
