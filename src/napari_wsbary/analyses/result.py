"""What every result can do. Viewer, figure, archive and command use nothing else of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from napari_wsbary.core.design import TAGS, Design
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import Frozen
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, warnings_in
from napari_wsbary.core.options import changed_options, refuse_idle, unused
from napari_wsbary.draw.pictures import Marks, Picture
from napari_wsbary.draw.sheet import Panel, Sheet
from napari_wsbary.rendering.images import Look
from napari_wsbary.rendering.palette import Key, Palette

if TYPE_CHECKING:
    import pandas as pd

VERSION = version("napari-wsbary")
_NEEDS = {"solid": "an average of masks", "left_out": "an average with a reach"}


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

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        """By their captions."""
        return {"Table": self.table}

    def _pictures(self, look: Look) -> Sequence[Picture | Marks]:
        raise self._no_picture()

    def _sheet(self, look: Look) -> Sheet:
        raise self._no_picture()

    def _surfaces(self, look: Look) -> Sequence[Picture]:
        """Of a 3D average, the outermost first."""
        return []

    def _channel_keys(self, palette: Palette) -> list[Key]:
        return []

    @classmethod
    def _sheet_of(cls, results: Sequence[Any], names: Sequence[str], look: Look) -> Sheet:
        """Several of this kind, side by side."""
        raise InputError(
            f"A figure holds one {cls.__name__}, which has its own titles. Make a figure for each, "
            "without names=."
        )

    def _methods(self, look: Look) -> str:
        return self.summary

    def _look(self, **options: Any) -> Look:
        """The options for drawing it, if it honours them."""
        refuse_idle(look := Look(**options))
        for name in changed_options(look):
            if not self._honours(name, look):
                raise unused(
                    look, name, _NEEDS.get(name, "an average, as an analysis is drawn already")
                )
        return look

    def _honours(self, option: str, look: Look) -> bool:
        return False

    def _check(self) -> None:
        """Raise if what a file held does not add up."""
        _ = self.table, self.summary

    def _no_picture(self) -> InputError:
        return InputError(f"A {type(self).__name__} has no picture. Read its summary or its table.")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary.partition('. ')[0].rstrip('.')}>"


def checked(result: Any, function: str) -> Result:
    if not isinstance(result, Result):
        raise InputError(
            f"{function} takes an average or an analysis, not a {type(result).__name__}."
        )
    return result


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

    def _real_cell(self, index: int, channel: str | None = None) -> Panel:
        raise NotImplementedError

    def _typical_picture(self) -> Picture:
        image = self._real_cell(self.nearest).image
        return Picture(f"Typical: {self.names[self.nearest]}", image, role="typical", only="viewer")
