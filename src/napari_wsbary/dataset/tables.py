"""The dataset of files, folders and batch tables, with the groups that their names give."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from napari_wsbary.core.design import TAGS, column_called
from napari_wsbary.core.errors import InputError
from napari_wsbary.dataset.dataset import Dataset, Row
from napari_wsbary.dataset.items import Item, listed
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.making import rows_of
from napari_wsbary.dataset.partners import with_partners
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.batch_table import (
    BESIDE,
    COLUMNS,
    BatchRow,
    is_batch_table,
    read_batch_table,
)


def files_dataset(
    paths: Sequence[str], lookup: Lookup, columns: Sequence[str] = COLUMNS
) -> Dataset:
    """A row for each image. Of a batch table, only these `columns` count."""
    rows: list[Row] = []
    for are_tables, neighbours in groupby(paths, lambda path: is_batch_table(Path(path))):
        if are_tables:
            for path in neighbours:
                rows += _table_rows(Path(path), lookup, columns)
        else:
            rows += rows_of(list(neighbours), lookup).rows
    return Dataset(rows)


def with_tags_from_names(dataset: Dataset, chosen: Mapping[str, str | None]) -> Dataset:
    """Each row with the group and the replicate that its name, its folder or its well gives.

    `chosen` has the column for each tag. By default it is the column of that name, if there is one.
    """
    rows = []
    for row in dataset.rows:
        field, tags = row.main.id, dict(row.tags)
        columns = {"folder": Path(str(field.path)).parent.name} | dict(field.columns)
        for tag in TAGS:
            column = column_called(chosen.get(tag) or tag, columns)
            if column is None and chosen.get(tag):
                raise InputError(
                    f"--{tag}-by {chosen[tag]} is no column of {field.name!r}. It has: "
                    f"{', '.join(columns)}."
                )
            if column is None or not columns[column]:
                continue
            if tags.setdefault(tag, columns[column]) != columns[column]:
                raise InputError(
                    f"{field.name!r} has one {tag} in the table, and another by its name or well. "
                    "Give it in one place."
                )
        rows.append(replace(row, tags=tags))
    return Dataset(rows)


def _table_rows(path: Path, lookup: Lookup, columns: Sequence[str]) -> list[Row]:
    lines = read_batch_table(path, columns)
    # Lines that differ only in their file may be the channels of one image.
    files_of_alike_lines = defaultdict(list)
    for line in lines:
        if line.file.is_file():
            files_of_alike_lines[replace(line, file=path)].append(line.file)
    images = {
        replace(line, file=Path(item.id.key)): item
        for line, files in files_of_alike_lines.items()
        for item in listed(files, lookup=lookup)
    }
    rows: list[Row] = []
    for line in lines:
        try:
            if line in images:
                rows += _rows_of_line(line, [images[line]], lookup)
            elif not line.file.is_file():
                rows += _rows_of_line(line, _images_searched_for(line, lookup), lookup)
        except InputError as error:
            rows.append(replace(_row(line, Item.of(line.file), lookup), error=str(error)))
    return rows


def _images_searched_for(line: BatchRow, lookup: Lookup) -> list[Item]:
    """Those of a line that names a folder or a pattern."""
    if line.channel is not None:
        lookup = replace(lookup, needs_channels=True)
    if line.labels is not None:
        lookup = replace(lookup, role=None)
    return listed(line.file, lookup=lookup)


def _rows_of_line(line: BatchRow, images: list[Item], lookup: Lookup) -> Sequence[Row]:
    dataset = Dataset([_row(line, image, lookup) for image in images])
    for option in BESIDE:
        dataset = with_partners(dataset, option, getattr(line, option))
    return dataset.rows


def _row(line: BatchRow, image: Item, lookup: Lookup) -> Row:
    settings = ReadSettings(scene=line.scene, channel=line.channel, name_pattern=lookup.pattern)
    names = {"group": line.group, "replicate": line.replicate}
    tags = {tag: name for tag, name in names.items() if name is not None}
    return Row(image, settings, tags=tags, weight=line.weight)
