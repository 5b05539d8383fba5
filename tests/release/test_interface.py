"""All that a release offered by name is still there."""

import pytest

import napari_wsbary as wb
from release import interface
from release.corrections import NEW_DEFAULTS
from release.record import RELEASES, record_of

pytestmark = pytest.mark.parametrize("release", RELEASES)


def test_the_public_names_are_there(release):
    assert set(record_of(release)["names"]) <= set(wb.__all__)


def by_position(parameters):
    return [[name, kind, default] for name, kind, default in parameters if "POSITIONAL" in kind]


def test_each_function_takes_what_it_took(release):
    signatures = interface.signatures()
    for function, parameters in record_of(release)["signatures"].items():
        assert by_position(signatures[function]) == by_position(parameters), function
        for name, kind, default in parameters:
            if name in NEW_DEFAULTS:
                default = repr(NEW_DEFAULTS[name][1])
            if kind == "KEYWORD_ONLY":
                assert [name, kind, default] in signatures[function], function


def test_the_options_are_documented(release):
    assert set(record_of(release)["options"]) <= set(interface.documented_options())


def test_the_flags_are_there(release):
    flags = interface.flags()
    for command, released_flags in record_of(release)["flags"].items():
        assert set(released_flags) <= set(flags[command]), command


def test_the_widgets_and_samples_are_there(release):
    contributions = interface.contributions()
    for kind, names in record_of(release)["contributions"].items():
        assert set(names) <= set(contributions[kind]), kind
