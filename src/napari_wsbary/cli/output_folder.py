"""Putting a group's files in place, without harming the user's own."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.writing import atomically

_RECORD = "run.json"


class OutputFolder:
    """Its record says what the files were made from, and which contents are this command's own."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self._overwrite = path, overwrite
        self._fingerprint = None
        self._own = dict[str, list[str]]()
        self._has_record = False
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            record = json.loads((path / _RECORD).read_bytes())
            own = {
                name: list(hashes)
                for name, hashes in record["files"].items()
                if name == Path(name).name
            }
            self._fingerprint = record["fingerprint"]
            self._own = own
            self._has_record = True

    def is_finished(self, fingerprint: str) -> bool:
        if self._fingerprint != fingerprint:
            return False
        kept = () if self._overwrite else self.edited
        return all(name in kept or self._is_ours(name) for name in self._own)

    @property
    def edited(self) -> list[str]:
        """Tables and texts that have changed, but still end in a whole line."""
        texts = (name for name in self._own if name.endswith((".csv", ".txt")))
        return [
            name for name in texts if self._read(name).endswith(b"\n") and not self._is_ours(name)
        ]

    def check_free(self, names: tuple[str, ...]) -> None:
        if self._overwrite:
            return
        for name in names if self._has_record else (*names, _RECORD):
            path = self.path / name
            if path.exists() and path.stat().st_size and not self._is_ours(name):
                raise InputError(
                    f"{str(path)!r} was not written by this command, or has been "
                    "changed since. Move it, choose another --out, or allow --overwrite."
                )

    def write(self, files: Mapping[str, bytes], fingerprint: str) -> None:
        self.check_free(tuple(files))
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{str(self.path)!r} cannot be made: {error.strerror}. Choose another --out."
            ) from error
        for leftover in self.path.glob("." + "[0-9a-f]" * 12 + ".partial"):
            leftover.unlink()
        new = {name: [_digest(content)] for name, content in files.items()}
        # Claimed first, so that a kill now leaves nothing that looks foreign or finished.
        both = {name: self._own.get(name, []) + new.get(name, []) for name in self._own | new}
        self._record(None, both)
        for name, content in files.items():
            with atomically(self.path / name) as file:
                file.write(content)
        for name in self._own.keys() - new.keys():
            if self._is_ours(name):
                (self.path / name).unlink()
        self._record(fingerprint, new)

    def _record(self, fingerprint: str | None, files: dict[str, list[str]]) -> None:
        with atomically(self.path / _RECORD) as file:
            file.write(json.dumps({"fingerprint": fingerprint, "files": files}, indent=1).encode())

    def _is_ours(self, name: str) -> bool:
        return _digest(self._read(name)) in self._own.get(name, ())

    def _read(self, name: str) -> bytes:
        with suppress(OSError):
            return (self.path / name).read_bytes()
        return b""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
