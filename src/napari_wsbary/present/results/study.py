"""How a study is shown: as the result that its panel had a figure of, with the user's choices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from napari_wsbary.analyses.groups.names import control_first
from napari_wsbary.analyses.study import SavedResult, Study
from napari_wsbary.core.options import changed_options
from napari_wsbary.present.description import Description
from napari_wsbary.present.look import Look
from napari_wsbary.present.pictures import Marks, Picture
from napari_wsbary.present.sheet import Sheet
from napari_wsbary.rendering.palette import Palette


@dataclass(frozen=True)
class StudyDescription(Description[Study]):
    kind = "study"
    shown: Description[Any]

    def honours(self, option: str) -> bool:
        return self.shown.honours(option)

    def pictures(self) -> Sequence[Picture | Marks]:
        return self.shown.pictures()

    def surfaces(self) -> Sequence[Picture]:
        return self.shown.surfaces()

    def sheet(self) -> Sheet:
        choices = self.result.figure_choices
        ticks = choices["ticks"].get(type(self.shown.result).__name__, {})
        look = replace(self.look, typical=self.shown.honours("typical"))
        sheet = replace(self.shown, look=look).sheet()
        return replace(sheet, width=choices["width"], ticks=ticks)

    def methods(self) -> str:
        palette = self.look.palette
        renamings = [
            f"{name} is called {new_name}"
            for name, (new_name, _) in [*palette.channels.items(), *palette.groups.items()]
            if new_name not in ("", name)
        ]
        if not renamings:
            return self.shown.methods()
        return f"{self.shown.methods()} In the figure, {', and '.join(renamings)}."


def look_in(study: Study, asked: Look) -> Look:
    """The look that the panel drew with, but for the options that `asked` changes."""
    entry = study.entry
    options = {}
    if study.shown is entry.result:
        kept = entry.showing.keys() & {"smoothing", "solid"}
        options = {name: entry.showing[name] for name in kept}
    options |= changed_options(asked)
    return replace(Look(**options), palette=palette_of(entry))


def palette_of(saved: SavedResult) -> Palette:
    """It fixes a colour for each group, so that a group keeps it whichever is the control."""
    population = saved.result.population
    names = control_first(population.design) if population else []
    keys = Palette(groups=saved.groups).of_groups(names)
    return Palette(saved.channels, dict(zip(names, keys, strict=True)))
