import io

import numpy as np
import pytest
import tifffile

from elscope.errors import ImageError
from elscope.imaging.read import read_image

from samples import CRACKED, pixels_of

CELL = pixels_of(CRACKED)[:, :200]
DEEP = CELL.astype(np.uint16) * 257


def tiff(*pages):
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        for pixels, options in pages:
            writer.write(pixels, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    "pages",
    [
        [(65535 - DEEP, {"photometric": "miniswhite"})],
        [(255 - CELL, {"photometric": "miniswhite", "compression": "lzw"})],
        [(CELL / 255, {})],
        [(CELL[::5, ::5], {"subfiletype": 1}), (DEEP, {})],
        [(CELL[::5, ::5], {"subfiletype": 1, "subifds": 1}), (DEEP, {})],
        [(np.stack([DEEP] * 3), {"photometric": "rgb", "planarconfig": "separate"})],
        [(np.rot90(DEEP), {"extratags": [(274, "H", 1, 6)]})],
    ],
    ids=["white is zero", "compressed", "float64", "preview first", "picture below the preview", "planes", "turned"],
)
def test_every_kind_of_tiff_reads_as_the_plain_picture(pages):
    found = read_image(tiff(*pages))
    np.testing.assert_allclose(found / found.max(), CELL / CELL.max(), atol=1e-4)


def test_a_raw_mosaic_is_developed_linearly():
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50708, "s", 0, "Lab"),
    ]
    found = read_image(tiff((DEEP, {"photometric": "cfa", "extratags": tags})))
    assert found.shape == CELL.shape
    assert np.abs(found / found.mean() - CELL / CELL.mean()).mean() < 0.02


def test_a_damaged_tiff_is_our_error():
    with pytest.raises(ImageError, match="truncated or damaged"):
        read_image(tiff((DEEP, {}))[:5000])


@pytest.mark.parametrize("case", ["tiff-miniswhite", "tiff-thumbnail-first", "tiff-float64", "dng-raw"])
def test_camera_files_read_as_their_clean_copy(shared_data, case):
    clean = read_image(shared_data / "cases" / case / "clean.png")
    for path in (shared_data / "cases" / case).glob("cell*"):
        found = read_image(path)
        np.testing.assert_allclose(found / found.max(), clean / clean.max(), atol=0.01)
