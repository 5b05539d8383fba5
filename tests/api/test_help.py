"""What help() and an editor show of the public functions."""

import doctest
import inspect
import pydoc
import shutil
from dataclasses import fields
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import pytest

import napari_wsbary as wb
from napari_wsbary.analyses.atlas.building import ATLAS_OPTIONS
from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.analyses.average.recipe import AVERAGE_OPTIONS
from napari_wsbary.api.options import AtlasOptions, AverageOptions, ReadOptions
from napari_wsbary.cells.finding import FindSettings
from napari_wsbary.dataset.inputs import READING_OPTIONS
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.solve.settings import SolveSettings

FUNCTIONS = [name for name in wb.__all__ if inspect.isfunction(getattr(wb, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_names_every_argument(name):
    function = getattr(wb, name)
    listed, _, rest = (
        inspect.getdoc(function).partition("Parameters\n---")[2].partition("Returns\n---")
    )
    assert "Examples\n---" in rest
    entries = " ".join(line.split(" : ")[0] for line in listed.splitlines() if line[:1].strip())
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind is not parameter.VAR_KEYWORD
        assert parameter.name in entries.replace(",", "").replace("*", "").split()
        assert f"{parameter.name}:" in pydoc.render_doc(function)


@pytest.mark.parametrize("name", [*FUNCTIONS, "Measure"])
def test_the_example_holds(name, tmp_path, monkeypatch, request):
    shutil.copytree(Path(__file__).parents[2] / "sample_stacks", tmp_path / "sample_stacks")
    monkeypatch.chdir(tmp_path)
    text = getattr(wb, name).__doc__
    names = {"viewer": request.getfixturevalue("viewer")} if "viewer" in text else {}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert any(step.want for step in example.examples)
    assert not doctest.DocTestRunner().run(example).failed


def literals(hint):
    return (
        set(get_args(hint))
        if get_origin(hint) is Literal
        else set().union(*map(literals, get_args(hint) if not isinstance(hint, list) else ()))
    )


def test_editors_are_told_every_option_and_its_choices():
    hints = get_type_hints(AverageOptions)
    assert (set(hints), set(get_type_hints(ReadOptions))) == (
        set(AVERAGE_OPTIONS),
        set(READING_OPTIONS),
    )
    for setting in (*fields(ReadSettings), *fields(SolveSettings)):
        choices = {c for c in setting.metadata.get("choices", ()) if isinstance(c, str)}
        assert literals(hints.get(setting.name)) == choices, setting.name


def test_editors_are_told_every_option_of_the_atlas():
    hints = get_type_hints(AtlasOptions)
    assert set(hints) == set(ATLAS_OPTIONS)
    for setting in (*fields(FindSettings), *fields(AtlasSettings)):
        choices = {c for c in setting.metadata["choices"] if isinstance(c, str)}
        assert literals(hints[setting.name]) == choices, setting.name
