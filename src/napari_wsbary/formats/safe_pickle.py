"""Reading the pickles that CytoSeg and Cellpose write, without running anything that they name.

No class or function of networkx or NumPy is ever called. Each allowed name maps to a stand-in that
only keeps data, and any other name is refused.
"""

import io
import math
import pickle
import pickletools
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import checkpoint
from napari_wsbary.formats.errors import check_bytes

_GRAPHS = {"networkx.classes.graph": "Graph", "networkx.classes.multigraph": "MultiGraph"}
_VIEW_MODULES = ("networkx.classes.coreviews", "networkx.classes.reportviews")
_LARGEST_KEY = 100
_MARK = 0
_NESTING = ("TUPLE", "TUPLE1", "TUPLE2", "TUPLE3", "FROZENSET")
_KEYS = {
    **dict.fromkeys(["SETITEM", "SETITEMS"], slice(1, None, 2)),
    **dict.fromkeys(["ADDITEMS", "FROZENSET"], slice(None)),
    "DICT": slice(0, None, 2),
}
"""Which of an opcode's operands are hashed."""
_RECORDED = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy.core.multiarray", "_reconstruct"),
    ("numpy.core.numeric", "_frombuffer"),
    ("copyreg", "_reconstructor"),
    ("copy_reg", "_reconstructor"),
    *product(("pathlib", "pathlib._local"), ("PosixPath", "WindowsPath")),
    *product(("builtins", "__builtin__"), ("dict", "object")),
}
"""The modules and names, other than those of networkx, for which a `Record` stands in."""


class Record:
    """Stands in for an object: what it was called with, and the state that it was given."""

    __slots__ = ("arguments", "state")
    # A file may put anything here, so whoever reads them does so within `reading`.
    arguments: tuple[Any, ...]
    state: Any

    def __init__(self, *arguments: object) -> None:
        self.arguments = arguments

    def __setstate__(self, state: object) -> None:
        self.state = state


def load_pickle(data: bytes, path: Path) -> Any:
    """What a pickle holds, as lists, dicts, numbers and `Record`s."""
    _check_opcodes(data)
    return _Unpickler(data, path).load()


def npy_header(stream: BinaryIO) -> tuple[tuple[int, ...], np.dtype[np.generic]]:
    """The shape and the type of the array in a ``.npy`` file. The stream is left at its values."""
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return shape, dtype


def load_npy(path: Path, limit: int) -> Any:
    """The array in a file, or a list if it is one of objects. The `limit` is in bytes."""
    check_bytes(path, path.stat().st_size, limit)
    with open(path, "rb") as stream:
        shape, dtype = npy_header(stream)
        if dtype.hasobject:
            return as_array(load_pickle(stream.read(), path))
        check_bytes(path, math.prod(shape) * dtype.itemsize, limit, "claims")
        stream.seek(0)
        return np.load(stream, allow_pickle=False)


def as_array(value: object) -> Any:
    """The array that a `Record` stands for, as a list if it holds objects. All else is kept."""
    if not isinstance(value, Record):
        return value
    if hasattr(value, "state"):
        shape, dtype, fortran, content = value.state[-4:]
    else:
        content, dtype, shape, order = value.arguments
        fortran = order == "F"
    if isinstance(content, list):
        return content if len(shape) <= 1 else np.fromiter(content, float).reshape(shape)
    return _numbers(dtype, content).reshape(shape, order="F" if fortran else "C")


def _numbers(dtype: Record, content: bytes | str) -> np.ndarray:
    code, order = dtype.arguments[0], dtype.state[1]
    if code[0] not in "biuf" or not code[1:].isdecimal():
        raise ValueError(f"it holds values of type {code!r}")
    raw = content.encode("latin-1") if isinstance(content, str) else content
    return np.frombuffer(raw, np.dtype(code).newbyteorder(order))


def _scalar(dtype: Record, content: bytes | str) -> float | None:
    """The value of a NumPy scalar. Text, such as Cellpose's name of its image, is not needed."""
    is_text = dtype.arguments[0][0] in "US"
    return None if is_text else _numbers(dtype, content).item()


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, path: Path) -> None:
        super().__init__(io.BytesIO(data), encoding="latin-1")
        self._path = path

    def find_class(self, module: str, name: str) -> Callable[..., object]:
        """A fresh stand-in each time, as a pickle can set attributes on what it is given."""
        reference = module.replace("._core", ".core"), name
        is_view = module in _VIEW_MODULES and name.endswith("View")
        if _GRAPHS.get(module) == name or is_view or reference in _RECORDED:
            return type("Record", (Record,), {"__slots__": ()})
        if reference == ("numpy.core.multiarray", "scalar"):
            return lambda dtype, content: _scalar(dtype, content)
        if reference == ("_codecs", "encode"):
            return lambda text, _: str.encode(text, "latin-1")
        raise InputError(
            f"{str(self._path)!r} refers to {module}.{name}, which is no part of a CytoSeg graph "
            "or of Cellpose's masks, so it was refused and nothing in it was run. Use the file as "
            "that program wrote it, or save the image as a TIFF."
        )


def _check_opcodes(data: bytes) -> None:
    """Refuse what would exhaust the unpickler's memory, stack or time."""
    sizes = _Sizes()
    for count, (opcode, argument, _) in enumerate(pickletools.genops(data)):
        if opcode.name.endswith("PUT") and int(argument or 0) > count:
            raise ValueError("a memo slot is out of range")
        if opcode.name == "FRAME" and int(argument or 0) > len(data):
            raise ValueError("a frame ends after the file does")
        if opcode.name.startswith("EXT"):
            raise ValueError("it uses pickle's extension registry")
        sizes.follow(opcode, argument)
        if count % 100_000 == 0:
            checkpoint()


class _Sizes:
    """The unpickler's stack, with each value replaced by the number of values that hashing visits.

    Python hashes a tuple by recursion, with no limit, so a few bytes could crash or hang it.
    """

    def __init__(self) -> None:
        self._stack: list[int] = []
        self._memo: dict[int | None, int] = {}

    def follow(self, opcode: pickletools.OpcodeInfo, argument: int | None) -> None:
        """Do what the opcode does to the stack. Its `argument` counts only as a memo slot."""
        name, stack = opcode.name, self._stack
        if name == "MARK":
            stack.append(_MARK)
        elif name == "DUP":
            stack.append(stack[-1])
        elif name.endswith("GET"):
            stack.append(self._memo[argument])
        elif name.endswith(("PUT", "MEMOIZE")):
            self._memo[len(self._memo) if argument is None else argument] = stack[-1]
        else:
            operands = self._take(opcode.stack_before)
            if name in _KEYS and max(operands[_KEYS[name]], default=0) > _LARGEST_KEY:
                raise ValueError("its tuples are nested too deeply")
            size = min(1 + sum(operands), _LARGEST_KEY + 1) if name in _NESTING else 1
            returns_its_first = name.startswith(("APPEND", "BUILD", "SETITEM", "ADDITEMS"))
            if returns_its_first:
                size = operands[0]
            stack.extend(size for _ in opcode.stack_after)

    def _take(self, wanted: list[pickletools.StackObject]) -> list[int]:
        """Pop an opcode's operands, which may reach down to the last mark."""
        taken = []
        count = len(wanted)
        if pickletools.markobject in wanted:
            while (size := self._stack.pop()) != _MARK:
                taken.append(size)
            count = wanted.index(pickletools.markobject)
        taken += [self._stack.pop() for _ in range(count)]
        return taken[::-1]
