"""What a result tells its user: automatic choices, and things that call for attention."""

from collections.abc import Iterable, Sequence
from typing import Literal, Self, TypeAlias

Level: TypeAlias = Literal["info", "warning"]

_NAMES_SHOWN = 3


class Note(str):
    """A sentence with a level, and the names of the inputs that it is about, if any."""

    level: Level
    subject: tuple[str, ...]

    def __new__(cls, text: str, level: Level = "info", subject: Iterable[str] = ()) -> Self:
        note = super().__new__(cls, text)
        note.level, note.subject = level, tuple(subject)
        return note

    def about(self, names: Sequence[str], inputs: int) -> "Note":
        """The note, led by the `names` of those among the `inputs` that it holds for."""
        subject = some_of(names)
        if len(names) == inputs > 1:
            subject = f"All {inputs} inputs"
        elif len(names) > _NAMES_SHOWN:
            subject = f"{len(names)} of {inputs} inputs ({subject})"
        return Note(f"{subject}: {self}", self.level, names)


def warning(text: str) -> Note:
    return Note(text, "warning")


def warnings_in(notes: Iterable[Note]) -> tuple[Note, ...]:
    return tuple(note for note in notes if note.level == "warning")


def some_of(names: Sequence[str]) -> str:
    return ", ".join([*map(repr, names[:_NAMES_SHOWN]), *["..."] * (len(names) > _NAMES_SHOWN)])


def several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
