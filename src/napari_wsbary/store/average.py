"""The record of an average."""

from napari_wsbary.analyses.average.absences import Absences
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.formats.wsbary.average import average_in, check_arrays
from napari_wsbary.formats.wsbary.cells import cells_record, read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.solve.settings import SolveSettings
from napari_wsbary.store.parts import Earlier, Refer, check_types, settings_record


def to_record(average: Barycenter, refer: Refer) -> Record:
    absences = average.absences
    return {
        "version": average.version,
        "unit": average.unit,
        "settings": settings_record(average.settings),
        "cells": cells_record(average.names, average.infos),
        "points": average.points,
        "weights": average.weights,
        "input_weights": average.input_weights,
        "partners": average.partners,
        "repeat": average.repeat,
        "transforms": average.transforms,
        "sizes": average.sizes,
        "converged": average.converged,
        "sampling": average.sampling,
        "mass_kept": average.mass_kept,
        "absences": None if absences is None else _absences_record(absences),
    }


def from_record(record: Record, earlier: Earlier) -> Barycenter:
    check_types(record, version=str)
    average = average_in(record)
    input_count = len(average.infos)
    point_count, ndim = average.points.shape
    check_arrays(
        record,
        partners=(input_count, point_count, ndim),
        repeat=(point_count,),
        transforms=(input_count, ndim + 1, ndim + 1),
        sizes=(input_count,),
    )
    settings = SolveSettings(**record["settings"])
    absences = None
    if (record["absences"] is None) != (settings.reach is None):
        raise ValueError("it does not say which partners are present")
    if record["absences"] is not None:
        absences = _read_absences(record["absences"], input_count, point_count)
    result = Barycenter(
        version=record["version"],
        unit=average.unit,
        settings=settings,
        names=record["cells"]["name"],
        infos=average.infos,
        points=average.points,
        weights=average.weights,
        input_weights=average.input_weights,
        partners=record["partners"],
        repeat=record["repeat"],
        transforms=record["transforms"],
        sizes=record["sizes"],
        converged=record["converged"],
        sampling=record["sampling"],
        mass_kept=record["mass_kept"],
        absences=absences,
        notes=read_notes(record["notes"]),
    )
    _ = result.summary  # Its table would cost as much as a short run.
    return result


def _absences_record(absences: Absences) -> Record:
    return {
        "present": absences.present,
        "counts": absences.counts,
        "full_counts": absences.full_counts,
        "left_out": absences.left_out,
    }


def _read_absences(record: Record, input_count: int, point_count: int) -> Absences:
    check_arrays(
        record,
        present=(input_count, point_count),
        counts=(input_count,),
        full_counts=(input_count,),
    )
    return Absences(record["present"], record["counts"], record["full_counts"], record["left_out"])
