"""The plots that show whether a finding holds among cells of like geometry."""

from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.groups.verdict import LEVEL
from napari_wsbary.present.grouping import Grouping
from napari_wsbary.present.plots.scale import Averaging
from napari_wsbary.present.plots.trends import Variable, trends_plot
from napari_wsbary.present.results.group_words import Wording
from napari_wsbary.present.sheet import Plot
from napari_wsbary.present.wording import joined, p_text

_MOST_GROUPS = 2  # Beside the control.
_ABOUT = (
    "The finding against what else differs between the groups. If that alone made the difference, "
    "their lines would be one."
)
_ABOUT_AN_ADJUSTMENT = "The number against what its test was adjusted for."


def geometry_plots(words: Wording, grouping: Grouping, measure: str, finding: str) -> list[Plot]:
    """A number against each confound of a finding, and against what it was adjusted for.

    The `finding` is the number itself, or else the responders that its plot shows.
    """
    tested = words.tested
    columns = tested.result.measured.measures
    if columns[measure].period or not words.rows(finding):
        return []
    variables: dict[str, Variable] = {}
    for group in words.rows(finding):
        for confound in words.confounds(finding, group):
            if confound.what == "nuclear share":
                cell, nucleus = map(tested.values, confound.columns)
                variables[confound.what] = Variable("nucleus / cell", nucleus / cell, "logarithm")
            elif confound.columns:
                variables[words.name(confound.columns[0])] = _variable(words, confound.columns[0])
    if columns[measure].channel is not None:
        for name in tested.adjusted_for:
            if name in columns and name != measure:
                variables[words.name(name)] = _variable(words, name)
    return [_plot(words, grouping, measure, finding, name, x) for name, x in variables.items()]


def _variable(words: Wording, measure: str) -> Variable:
    is_positive = words.tested.result.measured.columns[measure].kind in ("size", "amount")
    averaging: Averaging = "logarithm" if is_positive else "plain"
    return Variable(words.label(measure), words.tested.values(measure), averaging)


def _plot(
    words: Wording, grouping: Grouping, measure: str, finding: str, against: str, x: Variable
) -> Plot:
    tested, doubts = words.tested, words.doubts(finding)
    p_values = words.p_values(finding)
    y = Variable(words.label(measure), tested.values(measure), words.averaging(measure))
    phrases = doubts or {group: p_text(p) for group, p in p_values.items()}
    remark = words.about_doubts(finding)
    if groups := _clearest_groups(words, finding):
        phrases = {group: doubts.get(group, p_text(p_values[group])) for group in groups}
        keys = {group: grouping.keys[group] for group in (tested.control, *groups)}
        if len(keys) < len(grouping.keys):
            remark = joined("Only the groups with the clearest findings are drawn.", remark)
        grouping = replace(grouping, keys=keys)
    lines = list(words.for_a_title(phrases))
    if any(group not in words.apart for group in phrases):
        lines.append(words.adjusted)
    name, title = f"{words.name(measure)} against {against}", "\n".join(filter(None, lines))
    about = _ABOUT_AN_ADJUSTMENT if tested.adjusted_for and not doubts else _ABOUT
    plot = trends_plot(name, x, y, grouping, title=title, about=about)
    return replace(plot, remark=joined(remark, plot.remark)).with_rows(words.like_tests(finding))


def _clearest_groups(words: Wording, measure: str) -> list[str]:
    """The few whose lines the others' would hide, in their order. Empty if none stands out."""
    p_values, doubts = words.p_values(measure), words.doubts(measure)
    groups = [group for group in words.tested.groups if group in doubts or p_values[group] < LEVEL]
    least_p_first = sorted(groups, key=lambda group: np.nan_to_num(p_values[group], nan=1))
    return [group for group in groups if group in least_p_first[:_MOST_GROUPS]]
