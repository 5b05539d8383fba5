"""Reading the pickles that CytoSeg writes, without running anything that they name.

No class or function of networkx or NumPy is ever called. Each allowed name maps to a stand-in that
only keeps data, and any other name is refused.
"""

import io
import pickle
import pickletools
from pathlib import Path
from typing import Any

import numpy as np

from napari_wsbary.errors import InputError
from napari_wsbary.steps import checkpoint

_GRAPHS = {"networkx.classes.graph": "Graph", "networkx.classes.multigraph": "MultiGraph"}
_VIEW_MODULES = ("networkx.classes.coreviews", "networkx.classes.reportviews")
_MOST_NESTED_TUPLES = 100


class Record:
    """Stands in for an object: what it was called with, and the state that it was given."""

    __slots__ = ("arguments", "state")
    arguments: tuple[Any, ...]
    state: Any

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


def load_pickle(data: bytes, path: Path) -> Any:
    """Lists, dicts, numbers and `Record`s."""
    _check_opcodes(data)
    return _Unpickler(data, path).load()


def as_array(value: Any) -> Any:
    """The array that a `Record` stands for. An array of objects comes as a list."""
    if not isinstance(value, Record):
        return value
    if hasattr(value, "state"):
        shape, dtype, fortran, content = value.state[-4:]
    else:
        content, dtype, shape, order = value.arguments
        fortran = order == "F"
    if isinstance(content, list):
        return content if len(shape) == 1 else np.array(content, float).reshape(shape)
    return _numbers(dtype, content).reshape(shape, order="F" if fortran else "C")


def _numbers(dtype: Record, content: Any) -> np.ndarray:
    code, order = dtype.arguments[0], dtype.state[1]
    if code[0] not in "biuf" or not code[1:].isdecimal():
        raise ValueError(f"it holds values of type {code!r}")
    raw = content.encode("latin-1") if isinstance(content, str) else content
    return np.frombuffer(raw, np.dtype(code).newbyteorder(order))


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, path: Path) -> None:
        super().__init__(io.BytesIO(data), encoding="latin-1")
        self._path = path

    def find_class(self, module: str, name: str) -> Any:
        """A fresh stand-in each time, as a pickle can set attributes on what it is given."""
        place = module.replace("._core", ".core"), name
        is_view = module in _VIEW_MODULES and name.endswith("View")
        if _GRAPHS.get(module) == name or is_view or place in _RECORDED:
            return type("Record", (Record,), {"__slots__": ()})
        if place in _REBUILT:
            return lambda *arguments: _REBUILT[place](*arguments)
        raise InputError(
            f"{str(self._path)!r} refers to {module}.{name}, which is no part of a CytoSeg graph, "
            "so it was refused and nothing in it was run. Use the file that CytoSeg wrote."
        )


_RECORDED = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy.core.multiarray", "_reconstruct"),
    ("numpy.core.numeric", "_frombuffer"),
    ("copyreg", "_reconstructor"),
    ("copy_reg", "_reconstructor"),
    *((module, name) for module in ("builtins", "__builtin__") for name in ("dict", "object")),
}
_REBUILT: dict[tuple[str, str], Any] = {
    ("numpy.core.multiarray", "scalar"): lambda dtype, content: _numbers(dtype, content).item(),
    ("_codecs", "encode"): lambda text, _: str.encode(text, "latin-1"),
}


def _check_opcodes(data: bytes) -> None:
    """Refuse what would exhaust the unpickler's memory or stack: false lengths, slots and nests."""
    nested = 0
    for count, (opcode, argument, _) in enumerate(pickletools.genops(data)):
        if opcode.name.endswith("PUT") and int(argument or 0) > count:
            raise ValueError("a memo slot is out of range")
        if opcode.name == "FRAME" and int(argument or 0) > len(data):
            raise ValueError("a frame ends after the file does")
        if opcode.name.startswith("EXT"):
            raise ValueError("it uses pickle's extension registry")
        if opcode.name.startswith("TUPLE"):
            nested += 1
        elif opcode.name.startswith(("REDUCE", "BUILD", "SETITEM", "APPEND", "EMPTY_")):
            nested = 0
        if nested > _MOST_NESTED_TUPLES + len(data) ** 0.5:
            raise ValueError("its tuples are nested too deeply")
        if count % 100_000 == 0:
            checkpoint()
