"""What a comparison says of flags, and of groups that lost their cells, on simulated fields."""

from dataclasses import replace

import numpy as np
import pytest
from checked_fields import recorded, scene
from small_fields import DEBRIS, plant_flags, round_cells, write_study

import napari_wsbary as wb

FULL, BARE = [10, 11, 12, 11] * 2, [0] * 8


def fields_of(**radii_by_group):
    return {f"{group}_{day}": radii for group, radii in radii_by_group.items() for day in (1, 2, 3)}


def compared(atlas, **options):
    return wb.compare_groups(atlas, measures=["protein mean"], **options)


def about(result, words):
    return [note for note in result.warnings if words in note]


@pytest.fixture(scope="module")
def even(tmp_path_factory):
    return wb.atlas(
        **write_study(tmp_path_factory.mktemp("even"), fields_of(control=FULL, drug=FULL))
    )


@pytest.fixture(scope="module")
def lethal(tmp_path_factory):
    radii = fields_of(control=FULL, drug=FULL, harsh=[10, *BARE[1:]], lethal=BARE)
    return write_study(tmp_path_factory.mktemp("lethal"), radii)


def flagged(atlas, rows):
    flags = tuple((DEBRIS,) if row in rows else () for row in range(len(atlas.fields)))
    return replace(atlas, field_table=replace(atlas.field_table, flags=flags))


@pytest.mark.parametrize("rows", [(0, 1, 2), (3, 4, 5)])
def test_a_flag_that_goes_with_a_group_reaches_the_caption(even, rows, tmp_path):
    tested = wb.load(wb.save(compared(flagged(even, rows)), tmp_path / "tests.wsbary"))
    (warning,) = tested.warnings
    assert f"3 of 3 fields of {'control' if 0 in rows else 'drug'!r}" in warning
    assert warning in wb.figure(tested).caption


@pytest.mark.parametrize("rows", [(), (4,), (1, 4), range(6)])
def test_stray_flags_and_flags_on_all_go_with_no_group(even, rows):
    assert not compared(flagged(even, rows)).warnings


def test_the_groups_are_those_of_the_comparison(even):
    by_day = {"groups": "replicate", "replicates": "group"}
    assert about(compared(flagged(even, (1, 4)), **by_day), "2 of 2 fields of '2'")
    assert not about(compared(flagged(even, (3, 4, 5)), **by_day), "flag")


def test_a_flag_that_goes_with_time(tmp_path, monkeypatch):
    study = write_study(tmp_path, {name: [FULL[:4]] * 6 for name in ("control_1", "drug_1")})
    plant_flags(monkeypatch, lambda info: [DEBRIS] * (info.frame >= 3))
    atlas = wb.atlas(**study)
    assert about(atlas, "goes with frames 3 to 5")
    assert "mostly in frames 3 to 5" in wb.figure(wb.split(atlas, "frame")).caption
    tested = compared(atlas)
    assert about(tested, "goes with time")
    assert not about(tested, "goes with the groups")
    assert not about(compared(flagged(atlas, (2, 10))), "flag")


def test_groups_with_few_cells_or_none_are_named(lethal):
    atlas = wb.atlas(**lethal)
    assert about(atlas, "any field of 'lethal'")
    tested = compared(atlas)
    caption = wb.figure(tested).caption
    assert caption.count("'lethal'") == 1
    assert "No cell is left of 'lethal'" in caption
    assert "Few cells are left of 'harsh': 1 a field, against 8" in caption
    assert about(compared(atlas, groups="group"), "No cell is left of 'lethal'")
    assert not compared(atlas.subset(atlas.table["group"] != "harsh")).warnings
    with pytest.raises(wb.InputError, match="control 'lethal' has no cell left"):
        compared(atlas, control="lethal")


def test_groups_that_the_user_left_out_are_no_loss(lethal):
    assert not compared(wb.atlas(**lethal, keep="group != harsh and group != lethal")).warnings


def test_a_control_that_vanished_is_not_replaced_in_silence(tmp_path):
    atlas = wb.atlas(**write_study(tmp_path / "a", fields_of(control=BARE, high=FULL, low=FULL)))
    assert about(compared(atlas), "'control' would have been the control")
    atlas = wb.atlas(**write_study(tmp_path / "b", fields_of(control=BARE, drug=FULL)))
    with pytest.raises(wb.InputError, match="No cell is left of 'control'"):
        compared(atlas)


def test_a_group_that_a_rule_takes_most_of_is_named(tmp_path):
    radii = fields_of(control=FULL * 3, drug=[7, 7, 11] * 8)
    tested = compared(wb.atlas(**write_study(tmp_path, radii), keep="area > 200"))
    assert about(tested, "'drug', only 33% were kept, against 100%")


@pytest.mark.parametrize(
    ("radius", "protein", "is_doubted"), [(9, 100, True), (9, 200, False), (12, 100, False)]
)
def test_outlines_that_may_follow_the_protein(radius, protein, is_doubted):
    spread = np.linspace(-0.5, 0.5, 8)
    images = [round_cells(12 + spread)[0], round_cells(radius + spread, protein=protein)[0]]
    atlas = wb.atlas(
        images,
        axes="CYX",
        channel_names=["DNA", "protein"],
        nucleus_channel="DNA",
        cell_channel="protein",
        group=["control", "drug"],
    )
    tested = compared(atlas)
    assert bool(about(tested, "may be following that stain")) == is_doubted
    assert "The outlines follow the stain of protein." in wb.figure(tested).caption


def test_one_jump_in_a_movie_goes_with_its_group_and_its_time(tmp_path):
    steady, flipping = [[8] * 8] * 6, [[8] * 8] * 3 + [[13] * 8] * 3
    tested = compared(wb.atlas(**write_study(tmp_path, {"control_1": steady, "drug_1": flipping})))
    assert about(tested, "frame before in 1 of 1 field of 'drug'")
    assert "1 of 2 movies, first at frame 3" in wb.figure(tested).caption


def test_what_a_rule_took_is_counted_by_the_groups_of_the_comparison(tmp_path):
    radii = fields_of(control=FULL * 3, drug=[7, 7, 11] * 8) | {"drug_4": [7] * 8}
    study = write_study(tmp_path, radii) | {"name_pattern": "{line}_{day}"}
    atlas = wb.load(wb.save(wb.atlas(**study, keep="area > 200"), tmp_path / "atlas.wsbary"))
    tested = wb.load(wb.save(compared(atlas, groups="line"), tmp_path / "tests.wsbary"))
    assert about(tested, "'drug', only 30% were kept, against 100%")
    assert "control: 0 of 72; drug: 56 of 80." in wb.figure(tested).caption
    by_cell = compared(atlas, groups=atlas.table["line"].tolist())
    assert "drug: 48 of 72; other fields: 8 of 8." in wb.figure(by_cell).caption


@pytest.mark.parametrize(("blur", "is_doubted"), [(0.7, False), (1.4, True)])
def test_a_slight_blur_of_a_whole_group(blur, is_doubted):
    scenes = [scene(k, count=9, side=3, blur=0.7 if k < 3 else blur) for k in range(6)]
    atlas = wb.atlas(
        [recorded(light, k) for k, (light, _, _) in enumerate(scenes)],
        cells=[cells for _, cells, _ in scenes],
        axes="CYX",
        channel_names=["DNA", "protein"],
        group=["control"] * 3 + ["drug"] * 3,
        align="center",
    )
    assert set(atlas.fields["flags"]) == {""}
    assert bool(about(compared(atlas), "differ in sharpness")) == is_doubted


def test_heavy_losses_of_many_groups_are_one_warning(tmp_path):
    radii = {f"{group}_1": [10, 16, 0, 16] for group in "abcde"}  # The border cuts the large ones.
    (warning,) = about(wb.atlas(**write_study(tmp_path, radii)), "Most cells")
    assert "5 groups" in warning


@pytest.mark.parametrize(("radii", "is_cut"), [([16, 0, 0, 16], True), ([0] * 4, False)])
def test_with_no_cell_left_the_border_is_blamed_only_if_it_cut_some(tmp_path, radii, is_cut):
    with pytest.raises(wb.InputError, match="No cell is left") as refusal:
        wb.atlas(**write_study(tmp_path, {"control_1": radii}))
    assert ("whole_objects" in str(refusal.value)) == is_cut
