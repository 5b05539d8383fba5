"""What may pass for a difference between the groups of an atlas, or hide one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress

import numpy as np

from napari_wsbary.analyses.atlas.fields import LOST, RULED_OUT, FieldKey, ImageKey, field_key
from napari_wsbary.analyses.atlas.flagged import Flagged, by_flag, spell_of
from napari_wsbary.analyses.atlas.keeping import counts_by_group, rules_out_field
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.groups.plan import GroupPlan
from napari_wsbary.cells.checks.counts import JUMP
from napari_wsbary.cells.checks.focus import BLUR, softness_of
from napari_wsbary.cells.checks.study import Study
from napari_wsbary.cells.columns import Column
from napari_wsbary.cells.skipping import ON_REQUEST
from napari_wsbary.cells.table import Rule
from napari_wsbary.core.design import as_name, column_called, name_by_rule
from napari_wsbary.core.info import Info
from napari_wsbary.core.notes import Note, several, some_of, warning
from napari_wsbary.stats.rates import Rate, far_below, unlike_the_control

RULE_BY_GROUP = "rule by group"
"""The kind of the note on what a rule took from groups that the atlas did not have."""
_SHARE_OF_FRAMES = 0.25  # A movie counts as flagged if so many of its frames are.
_SHARE_OF_MOVIES = 0.25  # Jumps in so many can move a mean.
FEW_A_FIELD = 0.25
"""A group has few cells if its fields hold less than this share of the usual number."""
_FEW_KEPT = 0.5  # Of the usual share of the cells that were found.
_SOFTER = 1.1  # Less than one field needs for a flag, as a whole group's blur is a bias.
_FEWEST_FIELDS = 3
_MOST_NAMED = 3


def groups_without_cells(atlas: Atlas, rule: Rule | None) -> list[str]:
    """The groups that `rule` would give, had they a cell left. The user's own choice is no loss."""
    fields, keep = atlas.field_table, atlas.settings.keep
    is_empty = atlas.kept_in_fields == 0
    infos = [fields.records[row].info for row in np.flatnonzero(is_empty)]
    names = [_group_of(info, rule) for info in infos if not rules_out_field(keep, info)]
    if rule is None:
        if not fields.were_checked or None in fields.rows.design.groups:  # Only cells can tell.
            names += [cell.group for cell in atlas.left_out_cells]
        reasons = defaultdict(set)
        for cell in atlas.left_out_cells:
            reasons[cell.group].add(cell.reason)
        names = [name for name in names if reasons[name] != {ON_REQUEST}]
    present = {_group_of(info, rule) for info in atlas.infos}
    return [name for name in dict.fromkeys(names) if name is not None and name not in present]


def _group_of(info: Info, rule: Rule | None) -> str | None:
    """The group of a field or a cell, if the rule is one that its numbers play no part in."""
    if rule is None:
        return as_name(info.features.get("group"))
    if not isinstance(rule, str):
        return None
    if column_called(rule, info.features) or (rule == "folder" and info.cell.field.path):
        return name_by_rule(rule, info, None)
    return as_name(info.frame) if rule == "frame" else None


def doubts_about_fields(atlas: Atlas, plan: GroupPlan, rule: Rule | None) -> tuple[Note, ...]:
    """Warnings on flags that go with a group or a time, and on groups with few cells left."""
    rows = _rows_by_group(atlas, plan, rule)
    notes = _flags_with_groups(atlas, rows, bool(plan.pairs)) + _flags_with_time(atlas)
    notes += _softer_groups(atlas, rows)
    share_fields = sum(map(len, rows.values())) > len(atlas.field_table)
    if not share_fields:
        notes += _few_cells(plan, rows)
    if rule is None:
        lost = Counter(cell.group for cell in atlas.left_out_cells if cell.reason != ON_REQUEST)
        notes += _few_kept(plan, lost)
    elif not share_fields:
        notes += _few_kept(plan, _totals(atlas, LOST, rows))
        if atlas.settings.keep is not None and plan.design.groups != atlas.design.groups:
            notes.append(_rule_by_group(atlas, plan, rows))
    return tuple(notes)


def _totals(atlas: Atlas, count: Column, rows: Mapping[str, Sequence[int]]) -> Counter[str | None]:
    return Counter({name: atlas.field_table.total(count, rows[name]) for name in rows})


def _rule_by_group(atlas: Atlas, plan: GroupPlan, rows: Mapping[str, Sequence[int]]) -> Note:
    """A field with no cell left may be in no group, as when the groups are given cell by cell."""
    dropped = _totals(atlas, RULED_OUT, rows)
    in_all = atlas.field_table.total(RULED_OUT, range(len(atlas.field_table)))
    dropped["other fields"] += in_all - dropped.total()
    judged = Counter[str | None]({name: len(plan.design.members(name)) for name in plan.names})
    counts = counts_by_group(dropped, judged + dropped)
    return Note(f"Cells left out by the rule, by group: {counts}.", kind=RULE_BY_GROUP)


def _rows_by_group(atlas: Atlas, plan: GroupPlan, rule: Rule | None) -> dict[str, list[int]]:
    """The fields of each group, the control first. A field is in each that it has cells of."""
    groups: dict[FieldKey, set[str | None]] = defaultdict(set)
    for cell, group in zip(atlas.cell_ids, plan.design.groups, strict=True):
        groups[field_key(cell)].add(group)
    rows: dict[str, list[int]] = {name: [] for name in plan.names}
    fields = atlas.field_table
    for row, (key, record) in enumerate(zip(fields.keys, fields.records, strict=True)):
        if key not in groups and rules_out_field(atlas.settings.keep, record.info):
            continue
        for group in groups.get(key) or {_group_of(record.info, rule)}:
            if group in rows:
                rows[group].append(row)
    return rows


def _flags_with_groups(
    atlas: Atlas, rows: Mapping[str, Sequence[int]], groups_are_times: bool
) -> list[Note]:
    fields, control = atlas.field_table, next(iter(rows))
    warnings = []
    for flagged in by_flag(fields.flags):
        if groups_are_times and _time_of(flagged, fields.keys) is not None:
            continue  # `_flags_with_time` says so.
        rates = {name: _rate(fields.keys, members, flagged) for name, members in rows.items()}
        unlike = unlike_the_control(rates, control)
        if not unlike:
            continue
        phrases = [
            f"{rates[name].hits:,} of {several(rates[name].total, 'field')} of {name!r}"
            for name in [*unlike[:_MOST_NAMED], control]
        ]
        others = ", and in other groups" if len(unlike) > _MOST_NAMED else ""
        text = (
            f"A flag goes with the groups, and can pass for a difference: {flagged.flag.title} in "
            f"{', '.join(phrases[:-1])}{others}, against {phrases[-1]}. {flagged.flag.advice}"
        )
        warnings.append(warning(text))
    return warnings


def _softer_groups(atlas: Atlas, rows: Mapping[str, Sequence[int]]) -> list[Note]:
    """Groups whose fields are nearly all softer than the control's, or sharper, with few flags."""
    fields = atlas.field_table
    softness = softness_of(Study(fields.records))
    is_flagged = np.array([any(flag.kind == BLUR.kind for flag in flags) for flags in fields.flags])
    control, *others = rows
    flagged = Flagged(BLUR, is_flagged)
    rates = {name: _rate(fields.keys, members, flagged) for name, members in rows.items()}
    warned_of = unlike_the_control(rates, control)
    unlike = [
        name
        for name in others
        if name not in warned_of and _differ_in_focus(softness[rows[name]], softness[rows[control]])
    ]
    if not unlike:
        return []
    text = (
        f"The fields of {some_of(unlike)} differ in sharpness from those of {control!r}, in every "
        "stain. Blur widens outlines and brings ratios nearer to 1, which can pass for a "
        "difference. Look at the focus of both."
    )
    return [warning(text)]


def _differ_in_focus(softness: np.ndarray, usual: np.ndarray) -> bool:
    sides = [side[np.isfinite(side)] for side in (softness, usual)]
    if min(map(len, sides)) < _FEWEST_FIELDS:
        return False
    sharper, softer = sorted(sides, key=lambda side: float(np.median(side)))
    are_apart = np.quantile(softer, 0.1) > np.quantile(sharper, 0.9)
    return bool(are_apart and np.median(softer) > _SOFTER * np.median(sharper))


def _rate(keys: Sequence[FieldKey], rows: Iterable[int], flagged: Flagged) -> Rate:
    """The frames of a movie are not independent, so it counts once. One jump changes it all."""
    frames_by_image: dict[ImageKey, list[bool]] = defaultdict(list)
    for row in rows:
        image, _ = keys[row]
        frames_by_image[image].append(bool(flagged.is_flagged[row]))
    least = 0.0 if flagged.flag.kind == JUMP else _SHARE_OF_FRAMES
    hits = [any(frames) and np.mean(frames) >= least for frames in frames_by_image.values()]
    return Rate(int(sum(hits)), len(hits))


def _flags_with_time(atlas: Atlas) -> list[Note]:
    warnings = []
    for flagged in by_flag(atlas.field_table.flags):
        when = _time_of(flagged, atlas.field_table.keys)
        if when is not None:
            text = (
                f"A flag goes with time, and can pass for a response: {flagged.flag.title} in "
                f"{when}. {flagged.flag.advice}"
            )
            warnings.append(warning(text))
    return warnings


def _time_of(flagged: Flagged, keys: Sequence[FieldKey]) -> str | None:
    """A jump marks a single frame, which is too little for a spell, yet is a change over time."""
    frames = [frame for _, frame in keys]
    spell = spell_of(frames, flagged.is_flagged)
    if spell is not None or flagged.flag.kind != JUMP:
        return spell
    movies = _rate(keys, range(len(keys)), flagged)
    if movies.share < _SHARE_OF_MOVIES:
        return None
    first = min(frame or 0 for frame in compress(frames, flagged.is_flagged))
    return f"{movies.hits:,} of {several(movies.total, 'movie')}, first at frame {first}"


def _few_cells(plan: GroupPlan, rows: Mapping[str, Sequence[int]]) -> list[Note]:
    """Groups whose fields are nearly bare."""
    rates = {name: Rate(len(plan.design.members(name)), len(rows[name])) for name in plan.names}
    usual, few = far_below(rates, plan.control, FEW_A_FIELD)
    if not few:
        return []
    counts = ", ".join(f"{rates[name].share:.3g}" for name in few[:_MOST_NAMED])
    text = (
        f"Few cells are left of {some_of(few)}: {counts} a field, against {rates[usual].share:.3g} "
        f"of {usual!r}. They may be untypical survivors, or the finder may have missed the others. "
        "Look at the fields (atlas.fields)."
    )
    return [warning(text)]


def _few_kept(plan: GroupPlan, lost: Counter[str | None]) -> list[Note]:
    """Groups that lost far more of the cells that were found than the others did."""
    kept = {name: len(plan.design.members(name)) for name in plan.names}
    rates = {name: Rate(count, count + lost[name]) for name, count in kept.items()}
    usual, few = far_below(rates, plan.control, _FEW_KEPT)
    if not few:
        return []
    shares = ", ".join(f"{rates[name].share:.0%}" for name in few[:_MOST_NAMED])
    text = (
        f"Of the cells of {some_of(few)}, only {shares} were kept, against "
        f"{rates[usual].share:.0%} of {usual!r}. The rest may be those that changed most. "
        "left_out says why each was left out."
    )
    return [warning(text)]
