import numpy as np
import pytest
import tifffile

from simulated import camera, disc


@pytest.fixture
def plate(tmp_path, monkeypatch):
    """Two groups of three two-channel fields, with their labels, and the table that lists them.

    Field 1 has one cell, the others have two, and the labels of field 4 are empty.
    """
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plate").mkdir()
    lines = ["file,labels,channel,group,replicate,weight"]
    for k in range(6):
        labels = 1 * disc(centre=(16, 16), radius=5 + k)
        if k != 1:
            labels += 2 * disc(centre=(45, 45), radius=7)
        pixels = camera(np.array([60 * (labels > 0), 30 * labels]), k).astype(np.uint16)
        tifffile.imwrite(
            f"plate/{k}.tif",
            pixels,
            imagej=True,
            resolution=(2, 2),
            metadata={"axes": "CYX", "unit": "um"},
        )
        if k == 4:
            labels[:] = 0
        tifffile.imwrite(f"plate/{k}_labels.tif", labels.astype(np.uint8))
        group = "a" if k < 3 else "b"
        lines.append(f"{k}.tif,{k}_labels.tif,1,{group},dish {k},1")
    (tmp_path / "plate/plate.csv").write_text("\n".join(lines), "utf-8")
    return tmp_path / "plate/plate.csv"
