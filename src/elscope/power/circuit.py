"""The power that a module loses, from a circuit of single-diode cells with bypass diodes, at standard test conditions.

EL light goes as exp(V / Vt), so an area with a tenth of its cell's light lies only 60 mV lower. It is still connected,
through a resistance that its brightness gives. So each cell is several diodes in parallel, each behind its own.
"""

from functools import lru_cache

import numpy as np

from elscope.power.areas import LEVELS, with_black_part
from elscope.power.module import ModuleSettings
from elscope.power.wiring import Wiring

_THERMAL_VOLTAGE = 0.025693  # V, at 25 °C
_BREAKDOWN_FACTOR, _BREAKDOWN_EXPONENT = 1.04e-4, 3.28  # of Bishop's model, as PVMismatch has them
_CURRENTS = np.linspace(-0.5, 1.02, 400)  # as shares of the short-circuit current. A weak half takes current in
_SCATTER = 0.12  # times the root of the loss: half of the 80% interval, on the modules of docs/power.md


def power_loss(areas: np.ndarray, is_dark: np.ndarray, wiring: Wiring, cell: ModuleSettings) -> float:
    """As a share of the sound module's maximum power. `areas` has each cell's shares at the `LEVELS` of brightness."""
    if areas[:, -1].min() == 1 and not is_dark.any():
        return 0.0
    sound = _maximum_power(with_black_part(np.zeros(len(areas))), np.zeros_like(is_dark), wiring, cell)
    return float(np.clip(1 - _maximum_power(areas, is_dark, wiring, cell) / sound, 0, 1))


def interval_of(loss: float) -> tuple[float, float]:
    """In which the true cost of the visible damage lies for four modules in five."""
    reach = _SCATTER * loss**0.5
    return max(loss - reach, 0), min(loss + reach, 1)


def _cell_curve(shares: np.ndarray, cell: ModuleSettings) -> np.ndarray:
    """A cell's voltage at each of `_CURRENTS`."""
    taken, junction = _junction(cell)
    own = cell.short_circuit_current * cell.series_resistance  # V, like the other resistances here: at Isc
    # The photo's current is taken to be Isc, which crowds into the bright part.
    crowding, total = 1 / max(shares @ LEVELS, 0.05), np.zeros_like(junction)
    for share, level in zip(shares[1:], LEVELS[1:], strict=True):
        if share:
            resistance = (_THERMAL_VOLTAGE * np.log(1 / level) / crowding + own) / level
            total += share * np.interp(junction, junction - (1 - taken) * resistance, 1 - taken)
    total -= shares[0] * np.minimum(taken, 0)  # in reverse, the shunt and the breakdown are those of the whole cell
    return np.interp(-_CURRENTS, -total, junction)


def _maximum_power(areas: np.ndarray, is_dark: np.ndarray, wiring: Wiring, cell: ModuleSettings) -> float:
    kinds, of_cell = np.unique(areas, axis=0, return_inverse=True)
    voltages = np.array([_cell_curve(shares, cell) for shares in kinds])
    total = np.zeros_like(_CURRENTS)
    for branches in wiring.branches():
        # A dark cell among lit ones passes the current and adds no voltage.
        curves = [
            voltages[of_cell[branch[~is_dark[branch]]]].sum(axis=0) for branch in branches if not is_dark[branch].all()
        ]
        if curves:
            total += np.maximum(_in_parallel(curves, len(branches)), -cell.bypass_voltage)
    return float((total * _CURRENTS)[_CURRENTS >= 0].max())


def _in_parallel(curves: list[np.ndarray], branches: int) -> np.ndarray:
    """The voltage at each of the module's currents. Each of its `branches` carries an equal part when sound."""
    if branches == 1:
        return curves[0]
    voltages = np.unique(curves)[::-1]
    currents = sum(np.interp(-voltages, -curve, _CURRENTS) for curve in curves) / branches
    return np.interp(_CURRENTS, currents, voltages, right=-np.inf)


@lru_cache(maxsize=8)
def _junction(cell: ModuleSettings) -> tuple[np.ndarray, np.ndarray]:
    """The current that a cell's junction and shunt take, as a share of its short-circuit current, and the voltage."""
    from pvlib.singlediode import bishop88  # takes a second to import

    thermal, breakdown = cell.ideality * _THERMAL_VOLTAGE, cell.breakdown_voltage
    voltages = np.r_[
        breakdown * (1 - np.geomspace(1e-3, 1, 150)), np.linspace(0, cell.open_circuit_voltage + 0.06, 300)[1:]
    ]
    saturation = cell.short_circuit_current / np.expm1(cell.open_circuit_voltage / thermal)
    bishop = {
        "breakdown_factor": _BREAKDOWN_FACTOR,
        "breakdown_voltage": breakdown,
        "breakdown_exp": _BREAKDOWN_EXPONENT,
    }
    currents, _, _ = bishop88(voltages, 0, saturation, cell.series_resistance, cell.shunt_resistance, thermal, **bishop)
    return -currents / cell.short_circuit_current, voltages
