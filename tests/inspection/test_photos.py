"""Corrections, the quality of a photo, and what is in view."""

import io

import cv2
import numpy as np
import pytest
from PIL import Image

from elscope import ImageError, Inspector, Settings
from elscope.imaging.corrections import Corrections
from elscope.inspection.preprocessing import Preprocessor

from samples import GOOD, module_of_real_cells, pixels_of, put, saved

MODULE = module_of_real_cells()
DOWN, ACROSS = np.mgrid[-1 : 1 : MODULE.shape[0] * 1j, -1 : 1 : MODULE.shape[1] * 1j]
LENS = np.exp(-0.9 * (ACROSS**2 + 0.5 * DOWN**2))


def brightness(inspection):
    return np.array([cell.brightness for cell in inspection.result.cells])


def test_a_dark_frame_and_a_flat_field_restore_the_photo(tmp_path):
    dark = (300 + 200 * ACROSS).astype(np.uint16)
    frames = put(tmp_path / "dark.png", dark), put(tmp_path / "flat.png", (dark + 3000 * LENS).astype(np.uint16))
    photo = (dark + 10 * LENS * MODULE).astype(np.uint16)
    photo[200, 200] = 4095  # a hot pixel
    assert np.quantile(np.abs(Corrections.read(*frames).apply(photo) / 10 - MODULE), 0.9999) < 3
    assert Corrections.read(*frames).apply(photo)[200, 200] < 2550
    with pytest.raises(ImageError, match="and the dark frame 1020x720"):
        Corrections.read(*frames).apply(photo[1:])


def test_vignetting_does_not_dim_the_corner_cells(inspector):
    plain, vignetted = (brightness(inspector.inspect(photo)) for photo in (MODULE, MODULE * LENS))
    assert np.abs(vignetted - plain).max() < 0.12


def through_a_small_lens(photo, rim):
    radius = np.hypot(ACROSS * MODULE.shape[1], DOWN * MODULE.shape[0]) / np.hypot(*MODULE.shape)
    return (photo * np.exp(-(radius**2) - (radius / rim) ** 8)).astype(np.float32)


def test_the_steep_rim_of_a_small_lens_makes_no_dead_corners(inspector):
    plain, vignetted = (inspector.inspect(photo) for photo in (MODULE, through_a_small_lens(MODULE, 0.8)))
    assert np.abs(brightness(vignetted) - brightness(plain)).max() < 0.2
    lost = [one.result.summary.inactive_area_fraction for one in (plain, vignetted)]
    assert lost[1] == pytest.approx(lost[0], abs=0.001)
    assert not vignetted.warnings


def test_corners_that_the_lens_blacks_out_get_a_reason(inspector):
    result = inspector.inspect(through_a_small_lens(MODULE, 0.66), layout=(4, 6)).result
    assert "the lens passes almost no light" in " ".join(result.reasons)


def test_cells_that_are_dim_along_the_frame_are_not_taken_for_vignetting(inspector):
    is_inner = np.pad(np.ones((2, 4), bool), 1)
    shunted = MODULE * np.pad(np.kron(np.where(is_inner, 1, 0.55), np.ones((150, 150))), 60)
    dimmed = (brightness(inspector.inspect(shunted)) / brightness(inspector.inspect(MODULE))).reshape(4, 6)
    assert dimmed[~is_inner] / dimmed[is_inner].mean() == pytest.approx(0.55, abs=0.05)


def test_daylight_goes_with_the_unpowered_twin(inspector, tmp_path):
    daylight = (600 + 500 * np.sin(9 * ACROSS)).astype(np.uint16)
    put(tmp_path / "m_off.png", daylight)
    outdoors = Inspector(inspector.folder, Settings(unpowered_suffix="_off"))
    found = outdoors.inspect(put(tmp_path / "m.png", daylight + MODULE))
    assert brightness(found) == pytest.approx(brightness(inspector.inspect(MODULE)), abs=0.01)
    with pytest.raises(ImageError, match=r"unpowered photo n_off\.png"):
        outdoors.inspect(put(tmp_path / "n.png", MODULE))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda cell: cv2.GaussianBlur(cell, (0, 0), 6), "blurred"),
        (lambda cell: cell + np.random.default_rng(0).normal(0, 0.2 * cell.mean(), cell.shape), "noisy"),
        (lambda cell: cell.clip(0, np.percentile(cell, 20)), "overexposed"),
        (lambda cell: cv2.resize(cell, (60, 60), interpolation=cv2.INTER_AREA), "only 60 pixels"),
    ],
)
def test_a_photo_that_would_hide_cracks_cannot_pass(inspector, spoil, cause):
    assert inspector.inspect(GOOD).result.verdict == "pass"
    result = inspector.inspect(spoil(pixels_of(GOOD).astype(np.float32)), kind="cell").result
    assert result.verdict != "pass"
    assert cause in " ".join(result.reasons)


@pytest.mark.parametrize("noise", [0, 2])
def test_a_dead_cell_fails_and_a_blank_image_is_an_error(inspector, noise):
    dead = np.random.default_rng(0).normal(4, noise, (200, 200)).clip(0).astype(np.uint8)
    result = inspector.inspect(dead, kind="cell").result
    assert (result.verdict, result.reasons[0]) == ("fail", "the cell gives no light")
    with pytest.raises(ImageError, match="blank"):
        inspector.inspect(np.zeros_like(dead))


@pytest.mark.parametrize(("black", "noise"), [(300, 10), (1000, 8), (3000, 60)])
def test_a_dead_cell_fails_whatever_the_black_level(inspector, black, noise):
    dead = np.random.default_rng(0).normal(black, noise, (200, 200)).astype(np.uint16)
    assert inspector.inspect(dead, kind="cell").result.reasons[0] == "the cell gives no light"


def test_a_saturated_speck_does_not_darken_a_deep_image(inspector):
    cell = 8 * pixels_of(GOOD).astype(np.uint16)
    cell[5:9, 5:9] = 65535
    assert inspector.inspect(cell).result.verdict == "pass"


def test_a_high_black_level_raises_no_doubt(inspector):
    found = inspector.inspect(8 * MODULE.astype(np.uint16) + 1500)
    assert (found.result.rows, found.result.cols, found.warnings) == (4, 6, [])


@pytest.mark.parametrize("brightest", [0.01, 1.02, 2.5, 9, 200])
def test_floats_read_alike_at_any_scale(inspector, brightest):
    pixels = pixels_of(GOOD)
    whole, floats = (inspector.inspect(one).result for one in (pixels, pixels / pixels.max() * brightest))
    assert floats.verdict == whole.verdict == "pass"


def test_a_dead_cell_stays_dead_under_a_flat_field(inspector, tmp_path):
    flat = put(tmp_path / "flat.png", np.tile(np.linspace(180, 250, 200), (200, 1)).astype(np.uint8))
    corrected = Inspector(inspector.folder, Settings(flat_field=flat))
    assert corrected.inspect(np.full((200, 200), 5, np.uint8), kind="cell").result.cells[0].dark


def test_a_partial_view_cannot_pass_and_has_no_power_loss(inspector):
    result = inspector.inspect(MODULE[130:]).result
    assert (result.partial, result.rows, result.cols, result.summary.power_loss) == (True, 3, 6, None)
    assert result.verdict != "pass"
    assert "runs out of the photo" in " ".join(result.reasons)


def test_the_worst_of_two_modules_comes_first(inspector):
    result = inspector.inspect(np.vstack([MODULE, module_of_real_cells(dead=[(1, 4)])])).result
    assert [module.summary.dark_cells for module in (result, *result.other_modules)] == [1, 0]


@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, 3)])
def test_a_flat_field_turns_with_the_photo(tmp_path, orientation, turns):
    shading = np.tile(np.linspace(0.4, 1, MODULE.shape[1]), (MODULE.shape[0], 1))
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray((shading * MODULE).astype(np.uint8)).save(tmp_path / "photo.png", exif=exif)
    settings = Settings(flat_field=put(tmp_path / "flat.png", (250 * shading).astype(np.uint8)))
    light = Preprocessor(settings)(tmp_path / "photo.png", None, None, is_cell=False).light
    assert np.corrcoef(light.ravel(), np.rot90(MODULE, turns).ravel())[0, 1] > 0.99


def test_exif_that_cannot_be_written_back_is_no_error(inspector):
    exif = Image.Exif()
    exif[274], exif[271] = 6, "72"
    resolution_as_text = saved(pixels_of(GOOD), "JPEG", exif=exif).replace(b"\x01\x0f\x00\x02", b"\x01\x1a\x00\x02", 1)
    assert Image.open(io.BytesIO(resolution_as_text)).getexif()[282] == "72"
    assert inspector.inspect(resolution_as_text).result.kind == "cell"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("field/mast-1.jpg", "test crack"),
        ("field/drone-05.jpg", None),
        ("modules/lab-0252.jpg", "overexposed"),
        ("power/image_632.png", "too few grey levels"),
    ],
)
def test_a_photo_on_which_the_model_is_blind_says_so(inspector, shared_data, name, cause):
    result = inspector.inspect(shared_data / name).result
    assert ("crack" in result.unresolved, result.verdict != "pass") == (bool(cause), bool(cause))
    assert not cause or cause in " ".join(result.reasons)
    assert max(cell.brightness for cell in result.cells if cell.col in (0, result.cols - 1)) < 1.5


def test_glare_and_noise_together_hide_cracks(inspector):
    noise = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 14, MODULE.shape), (0, 0), 0.8)
    hazy = np.where(MODULE > 0, 0.12 * cv2.GaussianBlur(MODULE, (0, 0), 1) + 130 + noise, 0).astype(np.uint8)
    assert "test crack" in " ".join(inspector.inspect(hazy, layout=(4, 6)).result.reasons)
