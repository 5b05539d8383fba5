"""The record of a certificate."""

from napari_wsbary.analyses.certificate import Certificate
from napari_wsbary.formats.wsbary.cells import read_notes
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.store.parts import Earlier, Refer, tried


def to_record(certificate: Certificate, refer: Refer) -> Record:
    return {
        "lower": certificate.lower,
        "upper": certificate.upper,
        "unit": certificate.unit,
        "variance": certificate.variance,
    }


def from_record(record: Record, earlier: Earlier) -> Certificate:
    certificate = Certificate(
        lower=record["lower"],
        upper=record["upper"],
        unit=record["unit"],
        variance=record["variance"],
        notes=read_notes(record["notes"]),
    )
    return tried(certificate)
