"""What every result has, and what those with a row for each cell have."""

from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_wsbary.core.design import TAGS, Design
from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warnings_in

if TYPE_CHECKING:
    import pandas as pd

VERSION = version("napari-wsbary")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Frozen):
    """Its fields are its saved record. The methods with an underscore are for this package only."""

    notes: tuple[Note, ...] = field(default=(), kw_only=True)

    @property
    def warnings(self) -> tuple[Note, ...]:
        return warnings_in(self.notes)

    @property
    def table(self) -> "pd.DataFrame":
        raise NotImplementedError

    @property
    def summary(self) -> str:
        raise NotImplementedError

    @property
    def population(self) -> Any:
        """The barycenter or atlas whose cells it is about, if there is one."""
        return None

    def _check(self) -> None:
        """Raise if what a file held does not add up."""
        _ = self.table, self.summary

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary.partition('. ')[0].rstrip('.')}>"


class Population:
    """For a result that has a row for each of its cells."""

    names: tuple[str, ...]
    infos: tuple[Info, ...]
    input_weights: np.ndarray

    @property
    def population(self) -> Self:
        return self

    @property
    def cell_count(self) -> int:
        return int(np.count_nonzero(self.input_weights))

    @property
    def cell_ids(self) -> list[CellId]:
        return [info.cell for info in self.infos]

    @cached_property
    def design(self) -> Design:
        return Design.of(self.infos)

    @property
    def field_columns(self) -> list[str]:
        """Those that file names and a plate map gave."""
        fields = {info.cell.field.columns: None for info in self.infos}
        names = dict.fromkeys(name for columns in fields for name, _ in columns)
        return [name for name in names if name not in ("name", "source", "label", "frame", *TAGS)]

    @property
    def identities(self) -> "pd.DataFrame":
        """The columns that say which input a row is."""
        import pandas as pd

        columns: dict[str, Any] = {"name": self.names}
        for name, dtype in ("source", object), ("label", object), ("frame", "Int64"):
            columns[name] = pd.Series([getattr(info, name) for info in self.infos], dtype=dtype)
        for tag in TAGS:
            values = [info.features.get(tag) for info in self.infos]
            if any(value is not None for value in values):
                columns[tag] = pd.Series(values, dtype=object)
        for name in self.field_columns:
            columns.setdefault(
                name, pd.Series([info.features.get(name) for info in self.infos], dtype=object)
            )
        return pd.DataFrame(columns)

    @property
    def nearest(self) -> int:
        raise NotImplementedError
