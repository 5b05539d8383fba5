"""What an error or a note is about is data, which outlasts the way from another process."""

import pickle

import pytest

import napari_wsbary as wb
from napari_wsbary.core.errors import UnusedOption
from napari_wsbary.core.notes import warning
from simulated import disc


@pytest.mark.parametrize(
    ("name", "value"),
    [("samples", -1), ("align", "sideways"), ("threads", 0), ("unit", "kg"), ("mirror", True)],
)
def test_an_error_names_the_option_at_fault(name, value):
    with pytest.raises(wb.InputError) as raised:
        wb.barycenter([disc(), disc()], **{name: value})
    assert raised.value.option == name


def test_an_error_about_no_option_names_none():
    with pytest.raises(wb.InputError) as raised:
        wb.Measure([])
    assert raised.value.option is None


def test_an_error_keeps_its_option_when_pickled():
    error = pickle.loads(pickle.dumps(UnusedOption("It has no effect.", option="mirror")))
    assert isinstance(error, UnusedOption)
    assert str(error) == "It has no effect."
    assert error.option == "mirror"


def test_a_note_keeps_its_kind_when_it_gets_a_subject_and_is_pickled():
    note = warning("It is dim.", kind="dim").about(["a.tif"], inputs=2)
    note = pickle.loads(pickle.dumps(note))
    assert note == "'a.tif': It is dim."
    assert note.kind == "dim"
    assert note.level == "warning"
    assert note.subject == ("a.tif",)
