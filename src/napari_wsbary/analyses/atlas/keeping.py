"""Keeping the cells that meet the user's rule, and saying how many did not."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from napari_wsbary.cells.columns import Column, by_column, free_name, named
from napari_wsbary.cells.rules import Columns, read_rule
from napari_wsbary.cells.skipping import BY_THE_RULE, FAILS_THE_RULE, NO_VALUE_FOR_THE_RULE
from napari_wsbary.cells.table import CellTable
from napari_wsbary.core.design import as_name
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, several, some_of, warning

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


def doubts_about_rule(
    keep: str, cells: CellTable, fields: Sequence[Info], left_out: Sequence[str]
) -> list[Note]:
    """Warnings on slips such as `group != "contrl"`, which is true of every cell.

    Only columns are looked at whose values are known for the cells that were `left_out` too.
    """
    infos = [*cells.infos, *fields]
    columns = columns_of(infos, cells.numbers)
    of_fields = {name for info in fields for name, value in info.features.items() if value}
    values = {name: _values_of(name, infos, columns) for name in {"source", *of_fields}}
    values["name"] = [*cells.names, *left_out]
    warnings = []
    for test in dict.fromkeys(read_rule(keep).tests_of_texts(columns)):
        if test.column not in values or test.column not in columns.texts:
            continue
        verdicts = {value: test.verdict(value) for value in values[test.column]}
        words = [value for value, verdict in verdicts.items() if verdict is None]
        if words:
            text = (
                f"The rule (keep=) compares the {test.column} with a number, but not all are "
                f"plain numbers ({some_of(words)}). Name the values to keep, with == or !=."
            )
            warnings.append(warning(text))
        elif test.sign == "==" and not any(verdicts.values()):
            text = (
                f"The rule (keep=) asks about the {test.column} {test.word!r}, which no cell has "
                f"(there are {some_of(values[test.column])}). Check its spelling."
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
        text += f" ({counts_by_group(dropped, judged)})"
    return f"{text}."


def counts_by_group(dropped: Counter[str | None], judged: Counter[str | None]) -> str:
    """Of many groups, only those that lost the largest shares are named."""
    groups = list(judged)
    if len(groups) > _MOST_GROUPS:
        groups.sort(key=lambda group: -dropped[group] / judged[group])
    phrases = [
        f"{group or 'no group'}: {dropped[group]:,} of {judged[group]:,}" for group in groups
    ]
    if len(groups) > _MOST_GROUPS:
        phrases[_MOST_GROUPS:] = ["no larger a share of any other group"]
    return "; ".join(phrases)
