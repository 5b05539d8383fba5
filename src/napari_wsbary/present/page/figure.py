"""A figure as a journal wants it: of a given width, with letters, a caption and its numbers."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import groupby
from numbers import Real
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.info import Info
from napari_wsbary.present.page.layout import Page, natural_width
from napari_wsbary.present.plots.dots import cells_behind
from napari_wsbary.present.sheet import Numbers, Plot, Sheet, Strip

if TYPE_CHECKING:
    import pandas as pd

FOOTNOTE = "Footnote"
NARROWEST, FULL_PAGE, WIDEST = 50, 180, 400  # Millimetres.
_INCH = 25.4
_COLUMNS = "panel", "name", "shows", "group", "replicate", "cell", "x", "value", "low", "high", "p"


class PaperFigure(Figure):
    """It exports text as text, at print resolution, whatever matplotlib's own settings are."""

    caption: str = ""
    panels: dict[str, bool]
    """All that it could show, each with whether it does."""
    _numbers: Numbers

    @property
    def table(self) -> "pd.DataFrame":
        """The numbers behind each panel."""
        import pandas as pd

        table = pd.DataFrame(self._numbers, columns=_COLUMNS)
        return table.dropna(axis=1, how="all") if self._numbers else table

    def savefig(self, *arguments: Any, **options: Any) -> None:
        options.setdefault("dpi", 300)
        if options.get("format") == "png":
            options.setdefault("pil_kwargs", {"compress_level": 2})  # Half the time of the default.
        as_text = {"svg.fonttype": "none", "pdf.fonttype": 42, "ps.fonttype": 42}
        with mpl.rc_context(as_text | {"savefig.bbox": "standard"}):  # type: ignore[arg-type]
            super().savefig(*arguments, **options)

    def cell_at(self, x: float, y: float, within: float) -> Info | None:
        """That of the dot nearest to this pixel, counted from the lower left."""
        nearest, least = None, within
        for dots in (own for axes in self.axes for own in axes.collections):
            if cells := cells_behind(dots):
                places = dots.get_offset_transform().transform(np.asarray(dots.get_offsets()))
                gaps = np.linalg.norm(places - (x, y), axis=1)
                if gaps.min() < least:
                    nearest, least = cells[gaps.argmin()], gaps.min()
        return nearest


def blank_figure(width: float, height: float) -> PaperFigure:
    figure = PaperFigure((width, height))
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    return figure


def panels_of(sheet: Sheet) -> dict[str, bool]:
    """Each with whether it is drawn unasked."""
    usual = {name: not part.optional for name, part in _named(sheet).items()}
    usual |= dict.fromkeys([FOOTNOTE] * bool(sheet.footnote), True)
    return {name: sheet.ticks.get(name, is_usual) for name, is_usual in usual.items()}


def figure_of(
    sheet: Sheet, width: float | None = None, panels: Collection[str] | None = None
) -> PaperFigure:
    offered = panels_of(sheet)
    chosen = _checked(panels, offered)
    parts = [part for name, part in _named(sheet).items() if name in chosen]
    letters = list(map(_letter, range(len(parts)))) if len(parts) > 1 else [""]
    footnote = sheet.footnote * (FOOTNOTE in chosen)
    figure = _drawn(parts, letters, footnote, sheet.width if width is None else width)
    figure.panels = {name: name in chosen for name in offered}
    figure.caption = _caption(sheet, parts, letters)
    return figure


def plots_of(sheet: Sheet, width: float, most: int) -> PaperFigure | None:
    """Its usual plots alone, for a widget."""
    plots = [plot for plot in sheet.plots if not plot.optional][:most]
    return _drawn(plots, [""] * len(plots), "", width) if plots else None


def _drawn(
    parts: Sequence[Strip | Plot], letters: Sequence[str], footnote: str, width: float | None
) -> PaperFigure:
    strips = [part for part in parts if isinstance(part, Strip)]
    plots = [part for part in parts if isinstance(part, Plot)]
    if width is None:
        width = min(FULL_PAGE, round(_INCH * natural_width(strips, plots)))
    if not (isinstance(width, Real) and NARROWEST <= width <= WIDEST):
        raise InputError(
            f"width={width!r} is not valid. Use millimetres, from {NARROWEST} to {WIDEST}."
        )
    page = Page(figure := blank_figure(width / _INCH, 4))
    numbers = page.add_strips(strips, letters[: len(strips)]) if strips else []
    numbers += page.add_plots(plots, letters[len(strips) :]) if plots else []
    if footnote:
        page.add_footnote(footnote)
    page.finish()
    figure._numbers = [
        {"panel": letter or None, "name": part.name} | row
        for letter, part, rows in zip(letters, parts, numbers, strict=True)
        for row in rows
    ]
    return figure


def _named(sheet: Sheet) -> dict[str, Strip | Plot]:
    """Two that share a name get a number."""
    seen, parts = Counter([FOOTNOTE]), dict[str, Strip | Plot]()
    every: list[Strip | Plot] = [*sheet.strips, *sheet.plots]
    for part in every:
        seen[part.name] += 1
        parts[part.name + f" ({seen[part.name]})" * (seen[part.name] > 1)] = part
    return parts


def _checked(panels: Collection[str] | None, offered: dict[str, bool]) -> set[str]:
    panels = list(filter(offered.get, offered)) if panels is None else panels
    chosen = {panels} if isinstance(panels, str) else set(panels)
    if not chosen <= offered.keys() or not chosen - {FOOTNOTE}:
        raise InputError(f"panels= takes one or more of: {', '.join(map(repr, offered))}.")
    return chosen


def _letter(number: int) -> str:
    rounds, place = divmod(number, len(ascii_uppercase))
    return (_letter(rounds - 1) if rounds else "") + ascii_uppercase[place]


def _caption(sheet: Sheet, parts: Sequence[Strip | Plot], letters: Sequence[str]) -> str:
    """Panels of one kind share their sentences."""
    kinds: dict[str, list[int]] = {}
    for k, part in enumerate(parts):
        kinds.setdefault(part.legend, []).append(k)
    legends = [
        f"({_spans(own, letters)}) " * bool(letters[0]) + text for text, own in kinds.items()
    ]
    return " ".join(filter(None, [sheet.title, *legends, sheet.counts, sheet.footnote]))


def _spans(numbers: Sequence[int], letters: Sequence[str]) -> str:
    """Such as "A–C, F"."""
    runs = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    spans = ([letters[k] for _, k in run] for _, run in runs)
    return ", ".join(f"{own[0]}–{own[-1]}" if len(own) > 2 else ", ".join(own) for own in spans)
