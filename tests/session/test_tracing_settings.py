"""One sensitivity and one width, for the average and the atlas."""

from pathlib import Path

import pytest

from napari_wsbary.analyses.study import Options, Study
from napari_wsbary.session.session import Session
from napari_wsbary.session.settings_files import exported, take_settings
from napari_wsbary.store import study as records

FIELDS = Path(__file__).parents[2] / "sample_stacks/simulated_fields"
TRACING = {"sensitivity": 0.7, "filament_width": "0.5 µm"}


@pytest.fixture
def session():
    session = Session()
    session.table.add_files([FIELDS])
    return session


def test_a_settings_file_has_them_if_its_run_traces(session):
    assert not take_settings(session, "average", {"mode": "filaments", **TRACING})
    assert exported(session, "average").items() >= TRACING.items()
    assert not exported(session, "atlas").keys() & TRACING.keys()
    take_settings(session, "atlas", {"normalize": True})
    assert session.settings("tracing") == TRACING
    assert not take_settings(session, "atlas", {"filaments": 1, "filament_width": 4})
    assert session.traces_for == "atlas"
    assert exported(session, "atlas")["filament_width"] == 4
    assert take_settings(session, "average", {"filament_width": 5}) == {"filament_width"}


@pytest.mark.parametrize(("goal", "width"), [("average", 4), ("atlas", 5)])
def test_an_older_study_keeps_the_width_of_its_last_run(goal, width):
    options = Options(goal, {"mode": "filaments", "filament_width": 4}, {"filament_width": 5})
    record = {**records.to_record(Study((), None, options), None), "notes": []}
    del record["options"]["tracing"]
    opened = records.from_record(record, []).options
    assert opened == Options(goal, {"mode": "filaments"}, {}, {"filament_width": width})
    record = {**records.to_record(Study((), None, opened), None), "notes": []}
    assert records.from_record(record, []).options == opened
