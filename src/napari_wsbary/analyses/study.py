"""All that the panel holds, as one result that can be saved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from napari_wsbary.analyses.groups.plan import control_first
from napari_wsbary.analyses.result import Result
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.frozen import FrozenMap
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.notes import several
from napari_wsbary.draw.pictures import Marks, Picture
from napari_wsbary.draw.sheet import Sheet
from napari_wsbary.formats.origins import Origin
from napari_wsbary.formats.packed import Packed
from napari_wsbary.rendering.images import Look
from napari_wsbary.rendering.palette import Palette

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
    findings: Mapping[str, Any] = field(default_factory=FrozenMap)
    """By the question that each answers."""
    left_out: Mapping[str, CellId] = field(default_factory=FrozenMap)
    found_by: tuple[Any, ...] = ()
    groups: Mapping[str, Sequence[str]] = field(default_factory=FrozenMap)
    """As in `Palette`."""
    basis: Mapping[str, str] = field(default_factory=FrozenMap)
    """As in `Entry`."""

    @property
    def palette(self) -> Palette:
        """With a colour for each group, so that it has the same whichever is the control."""
        names = control_first(cells.design) if (cells := self.result.population) else []
        keys = Palette(groups=self.groups).of_groups(names)
        return Palette(self.channels, dict(zip(names, keys, strict=True)))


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
        return self._shown.table

    @property
    def summary(self) -> str:
        return (
            f"A study with {several(len(self.results), 'result')}"
            + f": {'; '.join(self.results)}." * bool(self._results)
        )

    @property
    def _entry(self) -> SavedResult:
        if self._chosen is None:
            raise InputError("This study has no result yet. Open it in the panel, and run it.")
        return self._results[self._chosen]

    @property
    def _shown(self) -> Any:
        """What the figure is of."""
        return self._entry.findings.get(self._steps["Figure"]["of"], self._entry.result)

    def _look(self, **options: Any) -> Look:
        entry = self._entry
        own = entry.showing if self._shown is entry.result else {}
        asked = {name: value for name, value in options.items() if value != getattr(Look, name)}
        look = self._shown._look(**{k: own[k] for k in ("smoothing", "solid") if k in own} | asked)
        return replace(look, palette=entry.palette)

    def _pictures(self, look: Look) -> Sequence[Picture | Marks]:
        return list(self._shown._pictures(look))

    def _surfaces(self, look: Look) -> Sequence[Picture]:
        return list(self._shown._surfaces(look))

    def _sheet(self, look: Look) -> Sheet:
        figure = self._steps["Figure"]
        ticks = figure["ticks"].get(type(self._shown).__name__, {})
        look = replace(look, typical=self._shown._honours("typical", look))
        sheet: Sheet = self._shown._sheet(look)
        return replace(sheet, width=figure["width"], ticks=ticks)

    def _methods(self, look: Look) -> str:
        chosen = [*look.palette.channels.items(), *look.palette.groups.items()]
        renamed = ", and ".join(
            f"{own} is called {name}" for own, (name, _) in chosen if name not in ("", own)
        )
        return str(self._shown._methods(look)) + f" In the figure, {renamed}." * bool(renamed)

    def _check(self) -> None:
        for result in self.results.values():
            result._check()
        if lacking := {"of", "ticks", "width"} - set(self._steps["Figure"]):
            raise ValueError(f"its figure has no {min(lacking)!r}")
        if self._chosen is not None:
            _ = self._shown
