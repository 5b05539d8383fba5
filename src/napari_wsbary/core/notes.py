"""What a result tells its user: automatic choices, and things that call for attention."""

from collections.abc import Iterable, Sequence
from typing import Literal, Self, TypeAlias

Level: TypeAlias = Literal["info", "warning"]

_NAMES_SHOWN = 3


class Note(str):
    """A sentence for the user. It is a string, and equals any other with the same words."""

    level: Level
    subject: tuple[str, ...]
    """The names of the inputs that it is about, if any."""
    kind: str
    """A name that code knows the note by, whatever its words. Empty if no code asks for it."""

    def __new__(
        cls, text: str, level: Level = "info", subject: Iterable[str] = (), kind: str = ""
    ) -> Self:
        note = super().__new__(cls, text)
        note.level = level
        note.subject = tuple(subject)
        note.kind = kind
        return note

    def about(self, names: Sequence[str], inputs: int) -> "Note":
        """The note, led by the `names` of the inputs that it holds for, of `inputs` in all."""
        if len(names) == inputs > 1:
            lead = f"All {inputs} inputs"
        elif len(names) > _NAMES_SHOWN:
            lead = f"{len(names)} of {inputs} inputs ({some_of(names)})"
        else:
            lead = some_of(names)
        return Note(f"{lead}: {self}", self.level, names, self.kind)


def warning(text: str, kind: str = "") -> Note:
    """A note that calls for attention."""
    return Note(text, "warning", kind=kind)


def warnings_in(notes: Iterable[Note]) -> tuple[Note, ...]:
    return tuple(note for note in notes if note.level == "warning")


def some_of(names: Sequence[str]) -> str:
    """The first few `names` in quotes, and dots if there are more."""
    shown = [repr(name) for name in names[:_NAMES_SHOWN]]
    if len(names) > _NAMES_SHOWN:
        shown.append("...")
    return ", ".join(shown)


def several(count: int, noun: str) -> str:
    """Words such as "1 cell" or "1,200 cells"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
