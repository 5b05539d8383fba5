"""How a study is shown: as the result that its panel had a figure of, with the user's choices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from napari_wsbary.analyses.groups.names import control_first
from napari_wsbary.analyses.study import MAIN, Study, StudyResult
from napari_wsbary.analyses.time_course import TimeCourse
from napari_wsbary.core.options import changed_options
from napari_wsbary.present.description import Description
from napari_wsbary.present.look import Look
from napari_wsbary.present.pictures import Picture, Shown
from napari_wsbary.present.reel import Reel
from napari_wsbary.present.sheet import Sheet
from napari_wsbary.rendering.palette import Palette


@dataclass(frozen=True)
class StudyDescription(Description[Study]):
    kind = "study"
    shown: Description[Any]

    def honours(self, option: str) -> bool:
        return self.shown.honours(option)

    def pictures(self) -> Sequence[Shown]:
        return self.shown.pictures()

    def surfaces(self) -> Sequence[Picture]:
        return self.shown.surfaces()

    @property
    def has_movie(self) -> bool:
        return self.shown.has_movie

    def reel(self) -> Reel:
        return self.shown.reel()

    def sheet(self) -> Sheet:
        study = self.result
        ticks = {
            name: is_ticked
            for (part, name), is_ticked in study.chosen.panels.items()
            if part == study.shown_part
        }
        look = replace(self.look, typical=self.shown.honours("typical"))
        sheet = replace(self.shown, look=look).sheet()
        return replace(sheet, width=study.options.figure_width, ticks=ticks)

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
    chosen, options = study.chosen, {}
    if study.shown_part == MAIN:
        names = chosen.showing.keys() & {"smoothing", "solid"}
        options = {name: chosen.showing[name] for name in names}
    options |= changed_options(asked)
    return replace(Look(**options), palette=palette_of(chosen))


def palette_of(kept: StudyResult) -> Palette:
    """It fixes a colour for each group, so that a group keeps it whichever is the control."""
    result = kept.result
    cells = result.first_cells if isinstance(result, TimeCourse) else result.population
    names = [] if cells is None else control_first(cells.design)
    keys = Palette(groups=kept.group_styles).of_groups(names)
    return Palette(dict(kept.channel_styles), dict(zip(names, keys, strict=True)))
