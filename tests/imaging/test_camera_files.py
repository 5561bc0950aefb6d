import io

import numpy as np
import pytest
import tifffile

from elscope.errors import ImageError
from elscope.imaging.read import read_image, read_photo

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


def test_a_page_of_a_long_stack_is_read_without_going_through_the_others(tmp_path, monkeypatch):
    (path := tmp_path / "stack.tif").write_bytes(tiff(*[(CELL[:40, :40] + page, {}) for page in range(60)]))
    read_photo(path, page=1)
    parsed, parse = [], tifffile.TiffPage.__init__
    monkeypatch.setattr(tifffile.TiffPage, "__init__", lambda *given, **named: parsed.append(parse(*given, **named)))
    read_photo(path, page=60)
    assert 0 < len(parsed) < 5


def test_ycbcr_reads_as_its_luminance():
    planes = np.dstack([CELL, np.full_like(CELL, 128), np.full_like(CELL, 128)])
    found = read_image(tiff((planes, {"photometric": "ycbcr", "subsampling": (1, 1)})))
    np.testing.assert_allclose(found, CELL / 255, atol=0.01)
