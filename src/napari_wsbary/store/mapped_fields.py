"""The cells of some fields, which the command saves as it goes so that a run can be resumed."""

from pathlib import Path

import numpy as np

from napari_wsbary.analyses.atlas.distributions import Distributions
from napari_wsbary.analyses.atlas.mapping import Mapped, MappedFields
from napari_wsbary.cells.columns import by_column
from napari_wsbary.cells.skipping import Skipped
from napari_wsbary.cells.tracking.following import TrackedMovie
from napari_wsbary.formats.wsbary.cells import (
    cell_id_record,
    cells_record,
    read_cell_id,
    read_infos,
)
from napari_wsbary.formats.wsbary.container import Record, write_records
from napari_wsbary.formats.wsbary.opening import opened_records
from napari_wsbary.store.distributions import distributions_record, read_distributions
from napari_wsbary.store.fields import read_unflagged, unflagged_record
from napari_wsbary.store.numbers import numbers_record, read_numbers

_KIND = "mapped_fields"


def save_mapped_fields(path: Path, fields: MappedFields) -> None:
    cells = [cell for cell in fields.cells if isinstance(cell, Mapped)]
    skipped = [cell for cell in fields.cells if isinstance(cell, Skipped)]
    infos = [cell.info for cell in cells]
    distributions = [cell.distributions for cell in cells if cell.distributions is not None]
    joined = Distributions.joined(distributions) if distributions else None
    record = {
        "kind": _KIND,
        "cells": cells_record([info.cell.name for info in infos], infos),
        "numbers": numbers_record(by_column([cell.row for cell in cells])),
        "trimmed": np.array([cell.trimmed for cell in cells], bool),
        "maps": np.array([cell.values for cell in cells]),
        "outlines": np.array([cell.cloud for cell in cells]),
        "portraits": np.array([cell.portrait for cell in cells]),
        "portrait_scales": np.array([cell.portrait_scales for cell in cells]),
        **distributions_record(joined),
        "skipped": [_skipped_record(cell) for cell in skipped],
        "spots": fields.spots,
        "fields": unflagged_record(fields.records),
        "movies": [_movie_record(movie) for movie in fields.movies],
    }
    write_records(path, [record])


def load_mapped_fields(path: Path) -> MappedFields:
    with opened_records(path) as (record,):
        if record["kind"] != _KIND:
            raise ValueError("it holds no mapped cells")
        numbers = read_numbers(record["numbers"], len(record["trimmed"]))
        distributions = read_distributions(record, len(record["maps"]), record["maps"].shape[-1])
        if distributions is not None:  # It is read now, as the file is soon deleted.
            distributions = Distributions.joined([distributions])
        cells = [
            Mapped(
                info=info,
                row={column: values[index] for column, values in numbers.items()},
                values=record["maps"][index],
                trimmed=bool(record["trimmed"][index]),
                cloud=record["outlines"][index],
                portrait=record["portraits"][index],
                portrait_scales=record["portrait_scales"][index],
                distributions=distributions and distributions.subset(np.array([index])),
            )
            for index, info in enumerate(read_infos(record["cells"]))
        ]
        outcomes: list[Mapped | Skipped] = [*cells, *map(_read_skipped, record["skipped"])]
        movies = [_read_movie(movie) for movie in record["movies"]]
        return MappedFields(outcomes, record["spots"], read_unflagged(record["fields"]), movies)


def _movie_record(movie: TrackedMovie) -> Record:
    return vars(movie) | {"movie": cell_id_record(movie.movie)}


def _read_movie(record: Record) -> TrackedMovie:
    return TrackedMovie(**{**record, "movie": read_cell_id(record["movie"])})


def _skipped_record(skipped: Skipped) -> Record:
    return {
        "cell": cell_id_record(skipped.cell),
        "name": skipped.name,
        "reason": skipped.reason,
        "group": skipped.group,
    }


def _read_skipped(record: Record) -> Skipped:
    return Skipped(read_cell_id(record["cell"]), record["name"], record["reason"], record["group"])
