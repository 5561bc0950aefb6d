import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvmismatch import pvmodule

from elscope.inspection.patterns import find_patterns, reason_for
from elscope.power.areas import dim_areas, with_black_part
from elscope.power.circuit import interval_of, power_loss
from elscope.power.isolation import busbar_rows, isolable
from elscope.power.module import ModuleSettings
from elscope.power.wiring import Wiring

from samples import drawn_module, finding, module_of_real_cells

AS_PVMISMATCH = ModuleSettings(breakdown_voltage=-5.527)
FULL, HALF_CUT = Wiring.of(6, 10, AS_PVMISMATCH), Wiring.of(6, 20, AS_PVMISMATCH)
BUSBARS = np.isin(np.arange(256), [42, 128, 213])


def loss(wiring, dead=None, dark=np.s_[:0], settings=AS_PVMISMATCH):
    shares, is_dark = np.zeros((wiring.rows, wiring.cols)), np.zeros((wiring.rows, wiring.cols), bool)
    for place, share in (dead or {}).items():
        shares[place] = share
    is_dark[dark] = True
    cells = [finding(*place).model_copy(update={"dark": one}) for place, one in np.ndenumerate(is_dark)]
    reasons = list(map(reason_for, find_patterns(cells, wiring)))
    return power_loss(with_black_part(shares.ravel()), is_dark.ravel(), wiring, settings), reasons


@pytest.mark.parametrize(
    "dead",
    [{(0, 0): share} for share in (0.05, 0.08, 0.12, 0.2, 0.3, 0.6)] + [{(0, 0): 0.3, (1, 4): 0.5, (4, 2): 0.15}],
)
@pytest.mark.parametrize(("length", "substrings"), [(10, [2, 2, 2]), (12, [2, 4, 2]), (16, [2, 4, 2])])
def test_the_loss_agrees_with_pvmismatch(dead, length, substrings):
    module = pvmodule.PVmodule(cell_pos=pvmodule.standard_cellpos_pat(length, substrings))
    sound = module.Pmod.max()
    module.setSuns([1 - share for share in dead.values()], cells=[length * row + col for row, col in dead])
    wiring = Wiring.of(sum(substrings), length, AS_PVMISMATCH)
    assert (wiring.substrings, wiring.parallel_halves) == (substrings, False)
    assert loss(wiring, dead)[0] == pytest.approx(1 - module.Pmod.max() / sound, abs=0.01)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.6])
def test_the_loss_of_cut_cells_agrees_with_pvmismatch(share):
    module = pvmodule.PVmodule(cell_pos=pvmodule.crosstied_cellpos_pat([20, 20, 20], 2, partial=True))
    sound = module.Pmod.max()
    module.setSuns(1 - share, cells=[0])
    assert loss(HALF_CUT, {(0, 0): share})[0] == pytest.approx(1 - module.Pmod.max() / sound, abs=0.01)


def test_one_dark_cell_is_taken_to_be_shunted():
    assert loss(FULL, dark=np.s_[0, 0]) == (pytest.approx(1 / 60, abs=0.01), [])


@pytest.mark.parametrize(
    ("wiring", "dark", "share", "words"),
    [
        (FULL, np.s_[2:4], 1 / 3, "the substring in rows 2 to 3"),
        (HALF_CUT, np.s_[2:4], 1 / 3, "the substring in rows 2 to 3"),
        (HALF_CUT, np.s_[:, 10:], 1 / 2, "half of the module is dark"),
        (HALF_CUT, np.s_[:2, :10], 0.355, "half of a substring is dark, in rows 0 to 1, columns 0 to 9"),
    ],
)
def test_dark_parts_are_named_and_cost_their_share(wiring, dark, share, words):
    lost, (reason,) = loss(wiring, dark=dark)
    assert lost == pytest.approx(share, abs=0.01)
    assert words in reason


def test_a_half_cut_module_loses_less_by_one_cell_and_equal_halves_lose_as_a_full_one():
    full = loss(FULL, {(0, 0): 0.3})[0]
    assert loss(HALF_CUT, {(0, 0): 0.3})[0] < 0.6 * full
    assert loss(HALF_CUT, {(0, 0): 0.3, (0, 19): 0.3})[0] == pytest.approx(full, abs=0.002)


@given(st.floats(0, 1), st.floats(0, 1), st.sampled_from([FULL, HALF_CUT]))
def test_more_dead_area_never_gains_power(one, other, wiring):
    less, more = (loss(wiring, {(3, 3): share}, settings=ModuleSettings())[0] for share in sorted((one, other)))
    assert 0 <= less <= more + 1e-3 < 0.37


def test_the_wiring_follows_the_layout_unless_it_is_stated():
    assert Wiring.of(10, 6, ModuleSettings()).branches()[0][0].tolist()[:3] == [0, 6, 12]
    stated = Wiring.of(6, 20, ModuleSettings(bypass_diodes=2, parallel_halves=False))
    assert [[len(branch) for branch in branches] for branches in stated.branches()] == [[60], [60]]
    assert Wiring.of(5, 10, ModuleSettings()).substrings == [2, 2, 1]
    assert Wiring.of(8, 12, ModuleSettings(substrings=(4, 4))).substrings == [4, 4]
    assert Wiring.of(6, 12, ModuleSettings(), gap_across="rows").parallel_halves


@pytest.mark.parametrize(
    ("dim", "names"),
    [
        (lambda row, col: (row * 7 + col * 3) % 4 == 0, ["chequered"]),
        (lambda row, col: row in (0, 5) or col in (0, 9), ["dark edge"]),
        (lambda row, col: (row, col) == (2, 2), []),
    ],
)
def test_uneven_light_is_one_finding(dim, names):
    cells = [finding(*place).model_copy(update={"brightness": 1 - dim(*place) / 2}) for place in np.ndindex(6, 10)]
    assert [pattern.name for pattern in find_patterns(cells, FULL)] == names


def loss_of_cells(cells):
    return power_loss(dim_areas(cells), np.zeros(60, bool), FULL, ModuleSettings())


def with_dim_fifth(glow):
    cells = np.ones((60, 100, 100), np.float32)
    cells[7, :, 40:58] = glow  # the rim does not count
    return cells


def test_an_area_that_still_glows_costs_less_than_a_black_one():
    black, faint, dim, shaded = (loss_of_cells(with_dim_fifth(glow)) for glow in (0, 0.05, 0.3, 0.8))
    assert black == pytest.approx(loss(FULL, {(0, 7): 0.2}, settings=ModuleSettings())[0], abs=0.01)
    assert black > 1.5 * faint > 4 * dim > shaded == 0


def test_busbars_noise_and_vignetting_cost_nothing(inspector):
    photo, _ = drawn_module(6, 10)
    down, across = np.ogrid[-1 : 1 : photo.shape[0] * 1j, -1 : 1 : photo.shape[1] * 1j]
    for sound in (photo * np.exp(-0.6 * (down**2 + across**2)), module_of_real_cells()):
        assert inspector.inspect(sound).result.summary.power_loss.now < 0.005


@given(st.floats(0, 1))
def test_the_interval_holds_its_estimate(lost):
    low, high = interval_of(lost)
    assert 0 <= low <= lost <= high <= 1


def test_a_suspected_pattern_is_said_to_be_not_estimated(inspector):
    photo, corners = drawn_module(6, 10)
    for row, col in [(row, col) for row, col in np.ndindex(6, 10) if (3 * row + 7 * col) % 4 == 0]:
        (left, top), _, (right, bottom), _ = corners[row, col].astype(int)
        photo[top:bottom, left:right] *= 0.55
    result = inspector.inspect(photo).result
    assert (result.verdict, result.summary.power_loss.not_estimated) == ("review", ["chequered"])
    assert result.summary.brightness_spread > 0.4


@pytest.mark.slow
def test_shattered_modules_get_their_whole_cells_and_about_their_measured_loss(inspector, shared_data):
    measured = {"479": 0.194, "483": 0.510, "531": 0.370, "583": 0.449}
    for number, lost in measured.items():
        inspection = inspector.inspect(shared_data / f"power/image_{number}.png")
        result = inspection.result
        assert (result.rows, result.cols, result.other_modules, inspection.warnings) == (10, 6, [], [])
        assert inspection.crops.cells[0].shape == pytest.approx((148, 148), rel=0.04)
        assert result.summary.power_loss.now == pytest.approx(lost, abs=0.1)


@pytest.mark.parametrize(
    ("marked", "busbars"),
    [
        ([42, 128, 213], [42, 128, 213]),
        ([128], [128]),
        ([55, 160], [55, 160]),  # a cell that was cut along its busbars
        ([1, 64, 192], [64, 192]),
        ([1], []),  # the gap beside a back-contact cell
        ([160, 195, 230], []),  # the others are too faint
    ],
)
def test_only_lines_that_span_the_cell_are_its_busbars(marked, busbars):
    found = np.zeros((256, 256), bool)
    found[marked] = True
    assert np.flatnonzero(busbar_rows([np.ones((256, 256), np.float32)], [found])).tolist() == busbars


@pytest.mark.parametrize(
    ("lines", "share"),
    [
        ([[(0, 85), (255, 85)]], 0),  # between two busbars
        ([[(0, 25), (255, 25)]], 25 / 256),  # between the outer busbar and the edge
        ([[(8, 25), (120, 25)], [(128, 25), (248, 25)]], 25 / 256),  # the same, with small breaks
        ([[(0, 25), (100, 25)], [(150, 25), (255, 25)]], 0),
        ([[(0, 65), (255, 65)], [(0, 105), (255, 105)]], 40 / 256),
        ([[(128, 0), (128, 255)]], 0),  # across all busbars
    ],
)
def test_what_drawn_cracks_would_cut_off(lines, share):
    cracks = cv2.polylines(np.zeros((256, 256), np.uint8), list(map(np.array, lines)), False, 1, 2) > 0
    assert isolable(cracks, np.zeros_like(cracks), BUSBARS).mean() == pytest.approx(share, abs=0.012)
