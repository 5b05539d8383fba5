"""Each internal of numba and llvmlite that the kernels use, so that a break has a name."""

from importlib.metadata import version

import numba
import numpy as np
import pytest

from napari_wsbary.transport import compiler
from napari_wsbary.transport.auction import assign
from napari_wsbary.transport.blocks import rematch_blocks
from napari_wsbary.transport.compiler import find, least, load, replace, store, total, where_less

VERSIONS = f"numba {version('numba')} with llvmlite {version('llvmlite')}"
ROWS = np.arange(32.0).reshape(2, 16)


def compiled(function, **options):
    return numba.njit(**compiler.KERNEL_OPTIONS, **options)(function)


@compiler.helper
def doubled(value):
    return 2 * value


def stored(rows):
    store(rows, 0, 7)
    return rows[0, 15]


@pytest.mark.parametrize(
    ("internal", "function", "expected"),
    [
        ("the options _nrt and no_cfunc_wrapper", lambda rows: rows[1, 0], 16),
        ("register_jitable(forceinline=True)", lambda rows: doubled(rows[1, 0]), 32),
        ("cgutils.get_item_pointer and vector types", lambda rows: total(load(rows, 0)), 120),
        ("context.cast and shuffle_vector", stored, 7),
        ("lower_builtin and type_callable", lambda rows: least(1 - load(rows, 1) * 2), -61),
        ("fcmp and select", lambda rows: total(where_less(load(rows, 0), 3, 1, 0)), 3),
        ("builder.cttz", lambda rows: find(replace(load(rows, 0), 5, -1), -1), 5),
    ],
)
def test_an_internal_works(internal, function, expected):
    try:
        outcome = compiled(function)(ROWS.copy())
    except Exception as error:
        outcome = error
    assert outcome == expected, f"{VERSIONS} broke {internal}. Mend transport/compiler.py."


@pytest.mark.parametrize(
    ("rows", "index"), [(ROWS, 2), (ROWS, -1), (np.zeros((2, 15)), 0), (np.zeros((2, 16), "f4"), 0)]
)
@pytest.mark.parametrize("access", [lambda a, k: total(load(a, k)), lambda a, k: store(a, k, 0)])
def test_with_bounds_checks_a_bad_load_or_store_raises(access, rows, index):
    with pytest.raises(IndexError, match="lanes"):
        compiled(access, boundscheck=True)(rows.copy(), index)


def test_lanes_refuse_an_array_with_gaps():
    with pytest.raises(TypeError, match="C-ordered"):
        compiled(lambda rows: total(load(rows, 0)))(np.zeros((2, 32))[:, ::2])


def test_nan_raises_and_indexes_nothing():
    with pytest.raises(FloatingPointError, match="NaN"):
        compiled(lambda rows: find(load(rows, 0), np.nan))(ROWS)
    samples = np.random.default_rng(0).random((2, 40, 2))
    samples[1, 7] = np.nan
    match = np.tile(np.arange(40), (2, 1))
    with pytest.raises(FloatingPointError):
        rematch_blocks(
            samples, np.full(2, 0.5), match, samples.mean(0), np.arange(40), np.array([0, 40])
        )
    with pytest.raises(FloatingPointError):
        assign(samples[1], samples[0], 1e-3, np.arange(40))
