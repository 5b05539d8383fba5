"""Keeping the cells that meet the user's rule, and saying how many did not."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from napari_wsbary.cells.columns import Column, by_column, free_name, named
from napari_wsbary.cells.rules import Columns, read_rule
from napari_wsbary.cells.skipping import FAILS_THE_RULE, NO_VALUE_FOR_THE_RULE
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.design import as_name
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, several, some_of, warning

BY_THE_RULE = FAILS_THE_RULE, NO_VALUE_FOR_THE_RULE
_MOST_GROUPS = 12  # That are counted one by one.


def reason_to_drop(keep: str | None, info: Info, row: Mapping[Column, float]) -> str | None:
    """Why the rule leaves out the cell with these numbers, if it does."""
    if keep is None:
        return None
    numbers = {name: row[column] for name, column in named(row).items()}
    verdict = read_rule(keep).verdict(numbers, _texts_of(info, numbers))
    if verdict is None:
        return NO_VALUE_FOR_THE_RULE
    return None if verdict else FAILS_THE_RULE


def rules_out_field(keep: str | None, field: Info) -> bool:
    """Whether the rule leaves out a field by what it is, as `well != "B02"` does."""
    if keep is None:
        return False
    texts = {**field.features, "source": field.source, "frame": field.frame}
    return read_rule(keep).verdict({}, texts) is False


def columns_of(infos: Iterable[Info], columns: Iterable[Column]) -> Columns:
    """The names that a rule may use for these cells."""
    numbers = named(columns)
    texts = dict.fromkeys(name for info in infos for name in _texts_of(info, numbers))
    return Columns(list(numbers), list(texts))


def _texts_of(info: Info, numbers: Collection[str]) -> dict[str, object]:
    """What the table says of a cell beside its numbers, and the features of its label."""
    texts: dict[str, object] = {
        "name": info.cell.name,
        "source": info.source,
        "label": info.label,
        "frame": info.frame,
        "cut_by_border": bool(info.cut_by_border),
    }
    for name, value in info.features.items():
        texts[free_name(name, {*texts, *numbers})] = value
    return texts


def _values_of(name: str, infos: Iterable[Info], columns: Columns) -> list[str]:
    """The distinct values of a column of text."""
    values = (as_name(_texts_of(info, columns.numbers).get(name)) for info in infos)
    return list(dict.fromkeys(filter(None, values)))


def no_cell_meets(
    keep: str, infos: Sequence[Info], rows: Sequence[Mapping[Column, float]]
) -> InputError:
    """The error, with the values that some cells have. A slip of the unit shows in those."""
    numbers = by_column(rows)
    columns, phrases = columns_of(infos, numbers), []
    for name in read_rule(keep).columns_used(columns):
        if name in columns.texts:
            phrases.append(f"{name} is {some_of(_values_of(name, infos, columns)) or 'empty'}")
            continue
        values = numbers[named(numbers)[name]]
        if np.isnan(values).all():
            phrases.append(f"{name} is empty")
        else:
            phrases.append(f"{name} runs from {np.nanmin(values):.3g} to {np.nanmax(values):.3g}")
    return InputError(
        f"No cell meets keep={keep!r}. In {several(len(rows), 'cell')}, {'; '.join(phrases)}. "
        "Correct the rule, which has the units of the table.",
        option="keep",
    )


def words_never_met(keep: str, cells: CellTable, fields: Sequence[Info]) -> list[Note]:
    """Warnings on slips such as `group != "contrl"`, which is true of every cell.

    Only what whole fields have is looked at, as that is known of those that the rule emptied too.
    """
    infos = [*cells.infos, *fields]
    columns = columns_of(infos, cells.numbers)
    of_fields = {name for info in fields for name, value in info.features.items() if value}
    warnings = []
    for column, word in dict.fromkeys(read_rule(keep).texts_asked_for(columns)):
        values = _values_of(column, infos, columns)
        if column in of_fields and word not in values:
            text = (
                f"The rule (keep=) asks about the {column} {word!r}, which no field has. Check "
                f"its spelling: there are {some_of(values)}."
            )
            warnings.append(warning(text))
    return warnings


def rule_counted(
    keep: str, kept: Iterable[str | None], left_out: Iterable[tuple[str, str | None]]
) -> str:
    """From the groups of the cells that were `kept`, and the reasons and groups of the others."""
    by_the_rule = [(reason, group) for reason, group in left_out if reason in BY_THE_RULE]
    dropped = Counter(group for _, group in by_the_rule)
    judged = Counter(kept) + dropped
    text = (
        f"Cells were kept where {' '.join(keep.split())}, which left out {dropped.total():,} of "
        f"{several(judged.total(), 'cell')}"
    )
    if len(judged) > 1:
        groups = list(judged)
        if len(groups) > _MOST_GROUPS:
            groups.sort(key=lambda group: -dropped[group] / judged[group])
        phrases = [
            f"{group or 'no group'}: {dropped[group]:,} of {judged[group]:,}" for group in groups
        ]
        if len(groups) > _MOST_GROUPS:
            phrases[_MOST_GROUPS:] = ["no larger a share of any other group"]
        text += f" ({'; '.join(phrases)})"
    return f"{text}."
