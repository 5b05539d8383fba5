"""From the command's inputs and flags to its dataset."""

import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_wsbary.cli.messages import say
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.options import unused
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.listing import Lookup
from napari_wsbary.dataset.making import as_groups, with_design_checked
from napari_wsbary.dataset.partners import with_partners
from napari_wsbary.dataset.plates import with_plate
from napari_wsbary.dataset.stains import as_own_labels
from napari_wsbary.dataset.tables import files_dataset, with_tags_from_names
from napari_wsbary.formats.batch_table import ATLAS_COLUMNS, is_batch_table
from napari_wsbary.formats.opening import WORKBOOK, open_file


def average_dataset(flags: Namespace, options: Mapping[str, Any]) -> Dataset:
    dataset = _listed(flags.inputs, _average_lookup(flags, options), flags)
    return _completed(dataset, flags, labels=flags.labels)


def two_sided_dataset(flags: Namespace, options: Mapping[str, Any]) -> Dataset:
    """Two folders or patterns as the groups. They pair as one, so no labels serve twice."""
    if flags.group_by:
        raise unused(None, "group_by", "one folder or table, as two are the groups themselves")
    names = flags.groups or [Path(text).name for text in flags.inputs]
    if names[0] == names[1]:
        names = flags.inputs
    lookup = _average_lookup(flags, options)
    sides = {
        name: _listed([text], lookup, flags) for name, text in zip(names, flags.inputs, strict=True)
    }
    return _completed(as_groups(sides), flags, labels=flags.labels)


def dataset_for_atlas(flags: Namespace, options: Mapping[str, Any]) -> Dataset:
    if not (flags.inputs or flags.labels):
        raise InputError("Give images or a table, or else --cells for the shapes alone.")
    lookup = Lookup.for_atlas(options, are_labels=not flags.inputs)
    dataset = _listed(flags.inputs or [flags.labels], lookup, flags)
    has_channels = any(row.settings.channel is not None for row in dataset.rows)
    if has_channels or dataset.weights is not None:
        column = "channel" if has_channels else "weight"
        raise InputError(
            f"An atlas takes every channel, and no weights. Remove the table's {column} column."
        )
    if not flags.inputs:
        return _completed(as_own_labels(dataset), flags, nuclei=flags.nuclei, spots=flags.spots)
    return _completed(dataset, flags, labels=flags.labels, nuclei=flags.nuclei, spots=flags.spots)


def _average_lookup(flags: Namespace, options: Mapping[str, Any]) -> Lookup:
    return Lookup.for_average({**options, "labels": flags.labels})


def _listed(inputs: Sequence[str], lookup: Lookup, flags: Namespace) -> Dataset:
    """The rows, with the groups and replicates of their tables, their names and the plate map."""
    for text in inputs:
        _refuse_plate_map(text)
    if flags.command == "atlas":
        dataset = files_dataset(inputs, lookup, ATLAS_COLUMNS)
    else:
        dataset = files_dataset(inputs, lookup)
    if flags.plate is not None:
        dataset = with_plate(dataset, flags.plate)
    return with_tags_from_names(dataset, {"group": flags.group_by, "replicate": flags.replicate_by})


def _completed(dataset: Dataset, flags: Namespace, **partners: str | None) -> Dataset:
    """The dataset with its partners. What was guessed is said now, before the long work."""
    if flags.plate is not None:
        dataset = with_design_checked(dataset)
    for option, search in partners.items():
        dataset = with_partners(dataset, option, search)
    for note in dataset.notes:
        say(f"warning. {note}" if note.level == "warning" else note, sys.stderr)
    return dataset


def _refuse_plate_map(text: str) -> None:
    """A workbook that lists no files is meant as one, unless it holds points."""
    path = Path(text)
    if path.suffix.lower() not in WORKBOOK or is_batch_table(path):
        return
    try:
        open_file(path)
    except InputError as error:
        raise InputError(
            f"{text!r} lists no files. If it is a plate map, give the images' folder, and "
            f"--plate {text}. If it holds points: {error}"
        ) from error
