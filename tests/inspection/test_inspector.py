import io

import numpy as np
import pytest
from PIL import Image

from elscope import ImageError, Inspector, Settings
from elscope.inference.champions import Champions
from elscope.reporting.pictures import Mosaic, pictures_of

from samples import CRACKED, GOOD, module_of_real_cells, pixels_of, saved


def mask_of(inspection):
    return np.asarray(Image.open(io.BytesIO(pictures_of(inspection, Mosaic.of(inspection))["mask"])))


@pytest.fixture(scope="module")
def chipped():
    cell = pixels_of(CRACKED).copy()
    cell[60:140, 190:] //= 6
    return cell


def test_the_mask_lies_on_the_defect_whichever_way_the_busbars_run(inspector, chipped):
    level, upright = (inspector.inspect(saved(np.ascontiguousarray(cell), "PNG")) for cell in (chipped, chipped.T))
    assert level.result.cells[0].defects == upright.result.cells[0].defects
    assert (mask_of(level) == mask_of(upright).T).mean() > 0.995
    inactive = mask_of(level) == level.classes.index("inactive") + 1
    assert inactive[60:140, 190:].mean() > 0.5
    assert inactive.mean() == pytest.approx(level.result.cells[0].area("inactive"), abs=0.005)


def test_a_dead_cell_keeps_its_place_and_fails_the_module(inspector):
    inspection = inspector.inspect(saved(module_of_real_cells(dead=[(1, 4)]), "PNG"))
    result = inspection.result
    (dead,) = (cell for cell in result.cells if cell.dark)
    assert (result.kind, result.rows, result.cols, result.verdict) == ("module", 4, 6, "fail")
    assert (dead.row, dead.col, dead.defective, dead.area("inactive")) == (1, 4, True, 1)
    assert dead.brightness < 0.1
    assert np.abs(np.subtract(dead.corners, [[660, 210], [810, 210], [810, 360], [660, 360]])).max() < 3
    assert (mask_of(inspection)[215:355, 665:805] == inspection.classes.index("inactive") + 1).all()
    assert (result.summary.worst_cell.row, result.summary.worst_cell.col) == (1, 4)


@pytest.mark.parametrize(("confidence", "segmented"), [(0, False), (1, True)])
def test_the_cascade_skips_cells_that_are_sure_to_be_good(trained, chipped, confidence, segmented):
    pair = Champions.of_one("pvs3/model", {})
    pair.classifier = Champions.of_one("classifier/model", {}).classifier
    inspector = Inspector(trained.root / "runs", Settings(cascade=True, cascade_confidence=confidence), champions=pair)
    (cell,) = inspector.inspect(saved(chipped, "PNG")).result.cells
    assert (cell.segmented, cell.area("inactive") > 0) == (segmented, segmented)


def test_crack_length_is_in_millimetres_where_the_size_is_known(inspector):
    sized = Inspector(inspector.folder, Settings(cell_size_mm=156))
    (cell,) = sized.inspect(CRACKED).result.cells
    assert cell.crack_length > 0
    assert cell.crack_length_mm == pytest.approx(156 * cell.crack_length, abs=0.2)
    assert inspector.inspect(CRACKED).result.cells[0].crack_length_mm is None


def test_the_threshold_moves_without_retraining(inspector):
    probability = inspector.inspect(GOOD).result.cells[0].defect_probability
    for threshold, defective in ((probability / 2, True), ((1 + probability) / 2, False)):
        moved = Inspector(inspector.folder, Settings(defect_threshold=threshold))
        assert moved.inspect(GOOD).result.cells[0].defective == defective


def test_an_array_and_a_pillow_image_read_as_their_file_does(inspector):
    grey = pixels_of(CRACKED)
    for image in (grey, np.dstack([grey] * 3), Image.open(CRACKED), str(CRACKED)):
        assert inspector.inspect(image).result.cells == inspector.inspect(CRACKED).result.cells
    with pytest.raises(ImageError, match=r"shape \(3, 300, 300\)"):
        inspector.inspect(np.stack([grey] * 3))


def test_the_dead_substring_of_a_real_module(inspector, shared_data):
    result = inspector.inspect(shared_data / "modules/half-cut-dead-substring.jpg").result
    assert {(cell.row, cell.col) for cell in result.cells if cell.dark and cell.defective} == {
        (row, col) for row in (2, 3) for col in range(20)
    }
    assert result.verdict == "fail"
