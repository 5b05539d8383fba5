"""One way to report a file that cannot be read."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path

from napari_wsbary.core.errors import InputError


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a decoder raises on a damaged or foreign file into an `InputError`."""
    try:
        yield
    except (InputError, CancelledError):
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(
            f"{str(path)!r} cannot be opened: {error.strerror}. Check the path."
        ) from error
    except MemoryError as error:
        raise InputError(
            f"{str(path)!r} needs more memory than is free. Close other programs or split it into "
            "parts. If it should be small, it is damaged."
        ) from error
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise InputError(
            f"{str(path)!r} is damaged, cut short or not {kind} ({cause}). Copy or export it again."
        ) from error


def check_bytes(path: Path, size: float, limit: int, what: str = "holds") -> None:
    if size > limit:
        raise InputError(
            f"{str(path)!r} {what} {size / 1e6:,.0f} MB, and the limit for such a file is "
            f"{limit / 1e6:,.0f} MB. Split it into parts."
        )
