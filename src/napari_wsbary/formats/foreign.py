"""Sound files that no reader here opens, each named with what to export."""

from pathlib import Path

from napari_wsbary.formats.errors import AS_OME_TIFF, unreadable

_AS_TIFF_OR_CSV = "Export its images as TIFF, or its table as CSV."
_BY_SUFFIX = {
    ".ims": ("an Imaris file", AS_OME_TIFF),
    ".oir .oib .oif .vsi .ets": ("an Olympus file", AS_OME_TIFF),
    ".zvi": ("a Zeiss AxioVision file", AS_OME_TIFF),
    ".lof .xlef .lei": ("part of a Leica project", "Save the project as one .lif file."),
    ".mrxs .sld .mvd2 .ics .ids .dcm .mrc": ("in a format that is not read", AS_OME_TIFF),
    ".nd .htd .xdce .mlf .mrf": ("the index of a set of images", "Give the folder of the images."),
    ".qpdata .qpproj": ("QuPath's own file", "Export its objects as GeoJSON."),
    ".ilp": ("an ilastik project", "Export its segmentation as TIFF, or its objects as CSV."),
    ".mat": ("a MATLAB file", _AS_TIFF_OR_CSV),
    ".npz": ("an archive of NumPy arrays", "Save the image by itself, as .npy or TIFF."),
    ".ods .numbers .xlsb": ("a spreadsheet of another kind", "Save it as .xlsx or CSV."),
    ".avi .mp4 .mov .gif": ("a video", "Give the original images, or save it as a TIFF stack."),
}
_BY_SIGNATURE = {
    b"\x89HDF": ("an HDF5 file, as Picasso and ilastik write", _AS_TIFF_OR_CSV),
    b"\xd0\xcf\x11\xe0": ("an old or encrypted Excel workbook", "Save it as plain .xlsx or CSV."),
    b"\x1f\x8b": ("compressed with gzip", "Unpack it first."),
    b"PAR1": ("a Parquet table", "Save it as CSV."),
    b"%PDF": ("a PDF", "Give the original images."),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the file with 'git lfs pull'."),
    b"<!DOCTYPE html": ("a web page", "Download the file itself."),
}


def refuse_foreign(path: Path, start: bytes) -> None:
    """Refuse a file that is known to be foreign, by its suffix or by the bytes at its `start`."""
    for suffixes, (what, remedy) in _BY_SUFFIX.items():
        if path.suffix.lower() in suffixes.split():
            raise unreadable(path, f"is {what}", remedy)
    for signature, (what, remedy) in _BY_SIGNATURE.items():
        if start.startswith(signature):
            raise unreadable(path, f"is {what}", remedy)
