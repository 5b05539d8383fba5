"""The table of readers names only what exists, and no row of it hides another."""

from importlib import import_module

import pytest

from napari_wsbary.formats.opening import LABEL_PREFERENCE, READERS


@pytest.mark.parametrize("reader", READERS, ids=lambda reader: reader.function)
def test_each_reader_names_a_function(reader):
    module, function = reader.function.split(".")
    assert callable(getattr(import_module(f"napari_wsbary.formats.{module}"), function))


def test_each_suffix_has_one_reader_that_takes_whatever_the_others_leave():
    suffixes = {suffix for reader in READERS for suffix in reader.suffixes}
    for suffix in suffixes | set(LABEL_PREFERENCE):
        *choosy, last = [reader for reader in READERS if suffix in reader.suffixes]
        assert all(reader.accepts for reader in choosy), suffix
        assert last.accepts is None, suffix
