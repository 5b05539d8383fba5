"""The inputs' notes, gathered so that each is said once."""

from collections import defaultdict
from collections.abc import Sequence

from napari_wsbary.core.measure import Info

_NAMES_SHOWN = 3


def gather_notes(
    names: Sequence[str], infos: Sequence[Info]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """All notes and those that are warnings, each led by the inputs that it is about."""
    about: dict[str, list[str]] = defaultdict(list)
    for name, info in zip(names, infos, strict=True):
        for note in info.notes:
            about[note].append(name)
    warned = {note for info in infos for note in info.warnings}
    said = {note: f"{subject(some, len(names))}: {note}" for note, some in about.items()}
    skipped = tuple(note for info in infos for note in info.skipped)
    warnings = [text for note, text in said.items() if note in warned]
    warnings += [note for note in skipped if note.startswith("exclude=")]
    return (*said.values(), *skipped), tuple(warnings)


def subject(names: list[str], inputs: int) -> str:
    if len(names) == inputs > 1:
        return f"All {inputs} inputs"
    shown = ", ".join(map(repr, names[:_NAMES_SHOWN]))
    return (
        shown if len(names) <= _NAMES_SHOWN else f"{len(names)} of {inputs} inputs ({shown}, ...)"
    )
