"""The plots that show whether a finding holds among cells of like geometry."""

from dataclasses import replace
from typing import TYPE_CHECKING

from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.plots.scale import Averaging
from napari_wsbary.present.plots.trends import Variable, trends_plot
from napari_wsbary.present.results.group_words import Wording
from napari_wsbary.present.sheet import Numbers, Plot
from napari_wsbary.present.wording import joined, p_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS = 2  # Beside the control.
_ABOUT = (
    "The finding against what else differs between the groups. If that alone made the difference, "
    "their lines would be one."
)


def geometry_plots(words: Wording, grouping: Grouping, measure: str) -> list[Plot]:
    """A number against each confound of its findings, and against what it was adjusted for."""
    tested = words.tested
    columns = tested.result.measured.measures
    if columns[measure].period:
        return []
    variables: dict[str, Variable] = {}
    for group in words.rows(measure):
        for confound in words.confounds(measure, group):
            if confound.what == "nuclear share":
                cell, nucleus = map(tested.values, confound.columns)
                variables[confound.what] = Variable("nucleus / cell", nucleus / cell, "logarithm")
            elif confound.columns:
                variables[words.name(confound.columns[0])] = _variable(words, confound.columns[0])
    if columns[measure].channel is not None:
        for name in tested.adjusted_for:
            if name in columns and name != measure:
                variables[words.name(name)] = _variable(words, name)
    return [_plot(words, grouping, measure, name, x) for name, x in variables.items()]


def _variable(words: Wording, measure: str) -> Variable:
    is_positive = words.tested.result.measured.columns[measure].kind in ("size", "amount")
    averaging: Averaging = "logarithm" if is_positive else "plain"
    return Variable(words.label(measure), words.tested.values(measure), averaging)


def _plot(words: Wording, grouping: Grouping, measure: str, against: str, x: Variable) -> Plot:
    tested, doubts = words.tested, words.doubts(measure)
    p_values = words.p_values(measure)
    y = Variable(words.label(measure), tested.values(measure), words.averaging(measure))
    if in_doubt := [group for group in tested.groups if group in doubts]:
        # The lines of further groups would hide those of the clearest findings.
        clearest = sorted(in_doubt, key=lambda group: p_values[group])[:_MOST_GROUPS]
        doubts = {group: doubts[group] for group in in_doubt if group in clearest}
        shown = {tested.control, *doubts}
        keys = {group: key for group, key in grouping.keys.items() if group in shown}
        grouping = replace(grouping, keys=keys)
    phrases = doubts or {group: p_text(p) for group, p in p_values.items()}
    lines = [*words.for_a_title(phrases), "" if words.apart else words.adjusted]
    name, title = f"{words.name(measure)} against {against}", "\n".join(filter(None, lines))
    plot = trends_plot(name, x, y, grouping, title=title, about=_ABOUT)

    plot = replace(plot, remark=joined(words.about_doubts(measure), plot.remark))

    def draw(axes: "Axes") -> Numbers:
        return plot.draw(axes) + words.like_tests(measure)

    return replace(plot, draw=draw)
