"""A figure that saves as a journal wants it, and keeps users' text as text."""

from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text


class PaperFigure(Figure):
    """It exports text as text, at print resolution, whatever matplotlib's own settings are."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        options.setdefault("dpi", 300)
        options.setdefault("bbox_inches", "tight")
        options.setdefault("bbox_extra_artists", self._labels())
        with mpl.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _labels(self) -> list[Any]:
        """The layout leaves the labels of inset colour bars out of account."""
        bars = [bar.yaxis.label for axes in self.axes for bar in axes.child_axes]
        return [*self.get_default_bbox_extra_artists(), *bars]


def literal(figure: Figure) -> Figure:
    """A dollar sign in a user's name is no formula."""
    for text in figure.findobj(Text):
        text.set_parse_math(False)
    return figure
