"""The record of a time course."""

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.time_course import TimeCourse
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, image_record, read_image, referred, tried


def to_record(course: TimeCourse, refer: Refer) -> Record:
    return {
        "frames": course.frames,
        "averages": [refer(average) for average in course.results],
        "image": image_record(course.image),
    }


def from_record(record: Record, earlier: Earlier) -> TimeCourse:
    course = TimeCourse(
        frames=record["frames"],
        results=tuple(referred(earlier, index, Barycenter) for index in record["averages"]),
        image=read_image(record["image"]),
        notes=read_notes(record["notes"]),
    )
    return tried(course)
