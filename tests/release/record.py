"""Writing and reading what a release offers and computes.

`python -m release.record <commit>`, run in tests/, records the installed package under that name.
Run it on a released commit only, because the tests hold every later commit to the record.
"""

import json
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import napari_wsbary as wb
from release import calls, command, interface
from release.readings import readings_of

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in FOLDER.glob("*/record.json"))


@cache
def record_of(release):
    return json.loads((FOLDER / release / "record.json").read_text("utf-8"))


def saved_path(release, call):
    stem = call.replace(",", "").replace(" ", "_")
    return FOLDER / release / f"{stem}.wsbary"


def write_record(release):
    (FOLDER / release).mkdir(exist_ok=True)
    record = {
        "names": sorted(wb.__all__),
        "signatures": interface.signatures(),
        "options": interface.documented_options(),
        "documented attributes": interface.documented_attributes(),
        "flags": interface.flags(),
        "contributions": interface.contributions(),
        "scalars": calls.distances_and_bounds(),
        "hashes": calls.hashes(),
        "numbers": {},
        "runs": {},
        "saved": {},
        "notes": {},
    }
    for call in calls.CALLS:
        record["numbers"][call] = readings_of(calls.result_of(call), record)
    for run in command.RUNS:
        with tempfile.TemporaryDirectory() as folder:
            record["runs"][run] = command.readings_of_run(run, Path(folder))
    for call in calls.SAVED:
        path = saved_path(release, call)
        if not path.exists():  # Files hold random keys, so saving one again would change it.
            wb.save(calls.result_of(call), path)
        loaded = wb.load(path)
        record["saved"][call] = readings_of(loaded, record)
        record["notes"][call] = [loaded.notes, loaded.warnings]
    (FOLDER / release / "record.json").write_text(as_json(record), "utf-8")


def as_json(record):
    """Give a line for each entry of each section, with numbers cut to eight digits."""
    rounded = json.loads(json.dumps(record, default=float), parse_float=eight_digits)
    sections = []
    for section, entries in rounded.items():
        if isinstance(entries, dict):
            lines = [f"{compact(name)}:{compact(entry)}" for name, entry in entries.items()]
            text = "{\n" + ",\n".join(lines) + "\n}"
        else:
            text = compact(entries)
        sections.append(f"{compact(section)}:{text}")
    return "{\n" + ",\n".join(sections) + "\n}\n"


def eight_digits(text):
    return float(f"{float(text):.8g}")


def compact(value):
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", wb.InputWarning)
    write_record(sys.argv[1])
