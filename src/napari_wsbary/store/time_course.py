"""The record of a time course."""

from immutabledict import immutabledict

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.time_course import TimeCourse
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, image_record, read_image, referred, tried


def to_record(course: TimeCourse, refer: Refer) -> Record:
    record: Record = {
        "frames": course.frames,
        "averages": [refer(average) for average in course.results],
        "image": image_record(course.image),
    }
    if course.known_times:
        record |= {"times": course.known_times, "interval": course.interval}
    if course.groups:
        record["groups"] = {name: refer(group) for name, group in course.groups.items()}
    return record


def from_record(record: Record, earlier: Earlier) -> TimeCourse:
    indices = record.get("groups", {})
    groups = {name: referred(earlier, index, TimeCourse) for name, index in indices.items()}
    times, interval = (), None
    if "times" in record or "interval" in record:
        times, interval = record["times"], record["interval"]
    course = TimeCourse(
        frames=record["frames"],
        results=tuple(referred(earlier, index, Barycenter) for index in record["averages"]),
        image=read_image(record["image"]),
        groups=immutabledict(groups),
        interval=None if interval is None else float(interval),
        known_times=tuple(map(float, times)),
        notes=read_notes(record["notes"]),
    )
    if not len(course.frames) == len(course.times) == len(course.results) == len(course.image.data):
        raise ValueError("its frames do not fit its averages")
    return tried(course)
