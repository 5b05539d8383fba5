"""The members of the ZIP archive, and the limit on how far they may unpack."""

import io
import math
import zipfile
from typing import IO

import numpy as np

HEADER = "result.json"

# A file may unpack to _ALLOWANCE, and beyond that to _EXPANSION times its size. So a large result
# meets no cap, and a small file cannot take much memory.
_ALLOWANCE = 2**28
_EXPANSION = 50
_HEADER_ALLOWANCE = 2**24
_ARRAY_PREFIX_BYTES = 4096


def unpacked_size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def check_expansion(archive: zipfile.ZipFile, file_size: int) -> None:
    """Refuse an archive that unpacks to more than any that `MemberWriter` writes."""
    unpacked = unpacked_size(archive)
    header_fits = archive.getinfo(HEADER).file_size <= max(_HEADER_ALLOWANCE, file_size)
    if unpacked > _most_unpacked(file_size) or not header_fits:
        raise ValueError(f"its {file_size / 1e6:,.1f} MB would unpack to {unpacked / 1e6:,.0f} MB")


def _most_unpacked(file_size: int) -> int:
    return _ALLOWANCE + _EXPANSION * file_size


def read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Read an array of numbers. Its stated size is checked before its memory is taken."""
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        is_whole = math.prod(shape) * dtype.itemsize <= archive.getinfo(name).file_size
        if not is_whole or dtype.kind not in "biuf":
            raise ValueError(f"{name} has the wrong shape or type")
        member.seek(0)
        array: np.ndarray = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # The checksum is tested at the end.
    return array


class MemberWriter:
    """Adds members to an archive. They have no date, so one result always gives the same bytes."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._packed_bytes = 0
        self._unpacked_bytes = 0

    def add_array(self, name: str, array: np.ndarray) -> None:
        member = zipfile.ZipInfo(name)
        if self._is_worth_deflating(array):
            content = io.BytesIO()
            _write_array(content, array)
            self._archive.writestr(member, content.getvalue(), zipfile.ZIP_DEFLATED, 1)
        else:
            with self._archive.open(member, "w", force_zip64=True) as stream:
                _write_array(stream, array)
        self._packed_bytes += member.compress_size
        self._unpacked_bytes += member.file_size

    def add_header(self, text: str) -> None:
        self._archive.writestr(zipfile.ZipInfo(HEADER), text)

    def _is_worth_deflating(self, array: np.ndarray) -> bool:
        """Floats hardly shrink. The rest may shrink only as far as `check_expansion` admits."""
        unpacked = self._unpacked_bytes + array.nbytes + _ARRAY_PREFIX_BYTES
        return array.dtype.kind != "f" and unpacked <= _most_unpacked(self._packed_bytes)


def _write_array(stream: IO[bytes], array: np.ndarray) -> None:
    np.lib.format.write_array(stream, array, (1, 0), allow_pickle=False)
