"""Putting a group's files in place, without harming the user's own."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from napari_wsbary.core.errors import InputError
from napari_wsbary.formats.writing import atomically

_LOG_NAME = "run.json"
_PARTIAL_FILES = "." + "[0-9a-f]" * 12 + ".partial"  # What `atomically` leaves if it is killed.


class OutputFolder:
    """A folder whose log tells the command's files from the user's.

    The log has the fingerprint of the inputs and options, which is None while the files are being
    written, and for each file the digests of the contents that count as the command's own.
    """

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path = path
        self._overwrite = overwrite
        self._has_log = False
        self._fingerprint: str | None = None
        self._digests: dict[str, list[str]] = {}
        with suppress(OSError, ValueError, KeyError, TypeError):  # There is no log of ours.
            self._read_log()

    def is_finished(self, fingerprint: str) -> bool:
        """Whether it holds every file of the run with this fingerprint."""
        if self._fingerprint != fingerprint:
            return False
        edited = [] if self._overwrite else self.edited
        return all(name in edited or self._is_ours(name) for name in self._digests)

    @property
    def edited(self) -> list[str]:
        """Tables and texts that have changed, but still end in a whole line."""
        texts = [name for name in self._digests if name.endswith((".csv", ".txt"))]
        return [
            name for name in texts if self._read(name).endswith(b"\n") and not self._is_ours(name)
        ]

    def check_free(self, names: Iterable[str]) -> None:
        """Refuse to go on if files of these names would replace any that are the user's."""
        if self._overwrite:
            return
        if not self._has_log:  # A file of the log's name is then the user's too.
            names = [*names, _LOG_NAME]
        for name in names:
            path = self.path / name
            if path.exists() and path.stat().st_size > 0 and not self._is_ours(name):
                raise InputError(
                    f"{str(path)!r} was not written by this command, or has been "
                    "changed since. Move it, choose another --out, or allow --overwrite."
                )

    def write(self, files: Mapping[str, bytes], fingerprint: str | None) -> None:
        """Write the files, and remove those of an earlier run that are not among them.

        With no fingerprint, the run does not count as finished.
        """
        self.check_free(files)
        self._prepare()
        digests = {name: [_digest(content)] for name, content in files.items()}
        # The files are claimed first, so that a kill leaves none that looks foreign or finished.
        claimed = {
            name: self._digests.get(name, []) + digests.get(name, [])
            for name in self._digests | digests
        }
        self._write_log(None, claimed)
        for name, content in files.items():
            with atomically(self.path / name) as file:
                file.write(content)
        for name in self._digests.keys() - files.keys():
            if self._is_ours(name):
                (self.path / name).unlink()
        self._write_log(fingerprint, digests)

    def _prepare(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{str(self.path)!r} cannot be made: {error.strerror}. Choose another --out."
            ) from error
        for leftover in self.path.glob(_PARTIAL_FILES):
            leftover.unlink()

    def _read_log(self) -> None:
        log = json.loads((self.path / _LOG_NAME).read_bytes())
        # A name that leads out of the folder is dropped, as its file might be deleted.
        names = [name for name in log["files"] if name == Path(name).name]
        digests = {name: list(log["files"][name]) for name in names}
        self._fingerprint = log["fingerprint"]
        self._digests = digests
        self._has_log = True

    def _write_log(self, fingerprint: str | None, digests: Mapping[str, list[str]]) -> None:
        text = json.dumps({"fingerprint": fingerprint, "files": digests}, indent=1)
        with atomically(self.path / _LOG_NAME) as file:
            file.write(text.encode())

    def _is_ours(self, name: str) -> bool:
        return _digest(self._read(name)) in self._digests.get(name, ())

    def _read(self, name: str) -> bytes:
        try:
            return (self.path / name).read_bytes()
        except OSError:
            return b""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
