import pickle

import pytest

import napari_wsbary as wb
from napari_wsbary.core.design import Design
from simulated import clouds, disc


@pytest.mark.parametrize(
    "twins",
    [("Dish3", "dish3"), (1, 1.0), ("01", "1"), ("dish 3", "Dish_3"), ("a", "a "), ("0,5", "0.5")],
)
@pytest.mark.parametrize("tag", ["group", "replicate"])
def test_near_twins_are_refused_by_both_names(twins, tag):
    with pytest.raises(wb.InputError, match=f"{str(twins[0])!r} and {str(twins[1])!r}"):
        wb.barycenter(clouds(2, 5), **{tag: list(twins)})


def test_near_twins_are_refused_in_a_comparison():
    with pytest.raises(wb.InputError, match="'Dish3' and 'dish3'"):
        wb.compare(
            clouds(3, 5), clouds(3, 5), replicates=(["a", "b", "b"], ["Dish3", "dish3", "c"])
        )


@pytest.mark.parametrize(
    "names",
    [
        ("drug+", "drug-"),
        ("-1", "1"),
        ("-Dox", "Dox"),
        ("Cre- ctrl", "Cre ctrl"),
        ("1.5", "15"),
        ("1_2", "12"),
        ("5 mM", "5 µM"),
        ("+/-", "-/+"),
        ("+/+", "+/-"),
        ("wt", "wt-"),
    ],
)
def test_names_that_differ_are_kept_apart(names):
    assert Design(names, names).group_names == list(names)


@pytest.mark.parametrize(
    ("replicates", "kind"),
    [("1234", "nested"), ("1212", "paired"), ("1213", "mixed"), ([None] * 4, "cells")],
)
def test_a_design_knows_its_kind(replicates, kind):
    assert Design(tuple("aabb"), tuple(replicates)).kind == kind


def test_a_note_has_a_level_and_a_subject_which_it_keeps(tmp_path):
    result = wb.barycenter([disc((6, 20, 20), radius=r) for r in (3, 4)])
    for kept in (
        result,
        wb.load(wb.save(result, tmp_path / "a.wsbary")),
        pickle.loads(pickle.dumps(result)),
    ):
        (warning,) = kept.warnings
        assert warning.level == "warning"
        assert warning.subject == ("array 1", "array 2")
        assert [note.level for note in kept.notes] == ["info", "warning", "info"]
