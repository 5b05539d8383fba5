"""A time course of several groups, in the panel."""

import numpy as np

import napari_wsbary as wb
from napari_wsbary.analyses.study import TagRule
from simulated import disc


def test_each_group_gets_a_layer_and_the_course_can_be_split(viewer, panel, ask, qtbot, tmp_path):
    radii = {"wt 1": 5, "wt 2": 7, "ko 1": 11, "ko 2": 13}
    viewer.layers.selection = [
        viewer.add_image(np.array([disc(radius=radius + t) for t in range(3)]), name=name)
        for name, radius in radii.items()
    ]
    session = panel.session
    qtbot.waitUntil(lambda: len(session.table.ticked_rows) == 4, timeout=30_000)
    session.table.set_tag_rule("group", TagRule("name part", 0))
    course = ask("Time course")
    np.testing.assert_allclose(course.table["size"] * 2**0.5, (6, 7, 8, 12, 13, 14), rtol=0.03)
    shown = [layer.name for layer in viewer.layers[4:] if layer.visible]
    assert [name.partition(" · ")[0] for name in shown] == ["Time course: wt", "Time course: ko"]

    session.style_group(session.current, "ko", ("knockout", ""))
    assert "knockout: n = 2" in wb.figure(session.figure_study()).caption

    split = ask("Split", by="size", bins="2")
    assert [len(part.movies) for part in split.parts.values()] == [2, 2]
    study = wb.load(wb.save(session.study(), tmp_path / "a.wsbary"))
    loaded_course, loaded_split = study.results.values()
    assert loaded_course.table.equals(course.table)
    assert loaded_split.table.equals(split.table)
