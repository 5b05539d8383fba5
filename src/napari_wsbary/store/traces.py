"""The record of traces. Their values are those of the atlas, and are not saved twice."""

from immutabledict import immutabledict

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.numbers import numbers_record, read_numbers
from napari_wsbary.store.parts import Earlier, Refer, check_types, referred, tried


def to_record(traces: Traces, refer: Refer) -> Record:
    return {
        "of": refer(traces.atlas),
        "measure": traces.measure,
        "baseline": traces.baseline,
        "baseline_from": traces.baseline_from,
        "stimulus": traces.stimulus,
        "scale": traces.scale,
        "least_change": traces.least_change,
        "numbers": numbers_record(traces.numbers),
    }


def from_record(record: Record, earlier: Earlier) -> Traces:
    check_types(record, baseline=tuple, baseline_from=str, scale=str | None, least_change=float)
    atlas = referred(earlier, record["of"], Atlas)
    if atlas.tracks is None:
        raise ValueError("its traces are of cells that have no tracks")
    traces = Traces(
        atlas=atlas,
        measure=record["measure"],
        baseline=record["baseline"],
        baseline_from=record["baseline_from"],
        stimulus=record["stimulus"],
        scale=record["scale"],
        least_change=record["least_change"],
        numbers=immutabledict(read_numbers(record["numbers"], len(atlas.tracks))),
        notes=read_notes(record["notes"]),
    )
    _ = traces.values, traces.stimulus_time
    return tried(traces)
