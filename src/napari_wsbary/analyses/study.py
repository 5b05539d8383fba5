"""All that the panel holds, as one result that can be saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from immutabledict import immutabledict

from napari_wsbary.analyses.result import Result
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.notes import several
from napari_wsbary.formats.origins import Origin
from napari_wsbary.formats.packed import Packed

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class SavedLayer:
    """An input of the study. An image that a file holds is not stored again."""

    key: str
    kind: str
    properties: Mapping[str, Any]
    path: str | None
    data: Packed | tuple[Any, ...] | None
    """Pixels, or the coordinates of points or shapes. None if the file has them."""
    place: tuple[int, ...] = ()
    """In the file: the scene, and then the axis and the index if it is one channel of that."""
    shape: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class SavedResult:
    result: Any
    title: str
    showing: Mapping[str, Any]
    """The options that its layers were drawn with."""
    channels: Mapping[str, Sequence[str]]
    """As in `Palette`."""
    findings: Mapping[str, Any] = field(default_factory=immutabledict)
    """By the question that each answers."""
    left_out: Mapping[str, CellId] = field(default_factory=immutabledict)
    found_by: tuple[Any, ...] = ()
    groups: Mapping[str, Sequence[str]] = field(default_factory=immutabledict)
    """As in `Palette`."""
    basis: Mapping[str, str] = field(default_factory=immutabledict)
    """As in `Entry`."""


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """What **Save study** writes. Its table, layers and figure are those that the panel showed.

    Attributes
    ----------
    results : dict
        Each average, atlas and finding, by its title.
    """

    _results: tuple[SavedResult, ...]
    _chosen: int | None
    _layers: tuple[SavedLayer, ...]
    _steps: Mapping[str, Mapping[str, Any]]
    """The state of each step's controls, by the step's name."""
    _origins: tuple[Origin, ...]
    _folder: str
    """Where it was saved."""

    @property
    def results(self) -> dict[str, Any]:
        found = {}
        for one in self._results:
            found[one.title] = one.result
            found |= {f"{one.title}: {name}": own for name, own in one.findings.items()}
        return found

    @property
    def table(self) -> "pd.DataFrame":
        return self.shown.table

    @property
    def summary(self) -> str:
        return (
            f"A study with {several(len(self.results), 'result')}"
            + f": {'; '.join(self.results)}." * bool(self._results)
        )

    @property
    def entry(self) -> SavedResult:
        if self._chosen is None:
            raise InputError("This study has no result yet. Open it in the panel, and run it.")
        return self._results[self._chosen]

    @property
    def figure_choices(self) -> Mapping[str, Any]:
        return self._steps["Figure"]

    @property
    def shown(self) -> Any:
        """What the figure is of."""
        return self.entry.findings.get(self._steps["Figure"]["of"], self.entry.result)

    def _check(self) -> None:
        for result in self.results.values():
            result._check()
        if lacking := {"of", "ticks", "width"} - set(self._steps["Figure"]):
            raise ValueError(f"its figure has no {min(lacking)!r}")
        if self._chosen is not None:
            _ = self.shown
