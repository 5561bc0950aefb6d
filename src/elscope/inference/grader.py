"""Gather the evidence on each cell, alone or among the cells of its module, and weigh it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from elscope.errors import ElscopeError
from elscope.imaging.cell import Orientation
from elscope.inference.calibration import Calibration, Evidence
from elscope.inference.dinov2 import GRAPH_FILE, Dinov2
from elscope.inference.heads import MEMORY_FILE, Calibrations, Encoder
from elscope.inference.masks import VISIBLE
from elscope.inference.model import Model
from elscope.inference.patches import REFERENCE_CELLS, memory_distances, neighbour_distances, of_one_copy, peak, pooled
from elscope.inference.predictions import CRACK, INACTIVE, Prediction

DIMNESS, CRACK_PEAK = "dimness", "crack_peak"


@dataclass(frozen=True)
class Observation:
    evidence: Evidence
    patches: dict[Encoder, np.ndarray] = field(default_factory=dict)
    unlikeness: np.ndarray | None = None  # from an adapted model: each patch's distance to the user's good cells


class Grader:
    """Safe to call from many threads. A model without heads goes by its logit and its areas."""

    def __init__(
        self,
        model: Model,
        calibration: Calibration | None = None,
        *,
        thorough: bool = False,
        dinov2: Path | None = None,
    ) -> None:
        """`calibration` is the one that an earlier release fitted for a pair of champions."""
        heads, own = model.spec.heads, calibration or model.spec.as_classifier.calibration
        self.is_thorough = thorough or bool(heads and not heads.quick)
        chosen = heads and (heads.thorough if self.is_thorough else heads.quick)
        if self.is_thorough and not chosen:
            raise ElscopeError(
                f"{model.folder} has no head on DINOv2's features, which --thorough needs. A champion gets one when "
                "it is promoted, unless promotion.thorough is off or DINOv2 cannot be fetched."
            )
        self.calibrations = chosen or Calibrations(alone=own, in_module=own)
        self._has_heads = heads is not None
        self._dinov2 = Dinov2(model.folder / GRAPH_FILE, dinov2) if self.is_thorough else None
        self._probes = heads.probes if heads else {}
        self._memories = _read_memories(model.folder / MEMORY_FILE, heads.memories) if heads and heads.memories else {}

    def observe(
        self, found: Prediction, areas: dict[str, float], cell: np.ndarray, orientation: Orientation
    ) -> Observation:
        if found.patches is None:
            return Observation(Evidence(found.logit, areas))
        patches: dict[Encoder, np.ndarray] = {"network": found.patches}
        if self._dinov2:
            patches["dinov2"] = of_one_copy(self._dinov2(cell, orientation), orientation)
        summaries = {encoder: pooled(features_of_cell) for encoder, features_of_cell in patches.items()}
        features = {
            name: float(probe(summaries[probe.encoder]))
            for name, probe in self._probes.items()
            if probe.encoder in summaries
        }
        if found.crack_peak is not None:
            features[CRACK_PEAK] = found.crack_peak
        maps = {encoder: memory_distances(patches[encoder], memory) for encoder, memory in self._memories.items()}
        features |= {memory_feature(encoder): peak(distances) for encoder, distances in maps.items()}
        weights = self.calibrations.alone.feature_weights
        unlikeness = maps[max(maps, key=lambda encoder: weights.get(memory_feature(encoder), 0))] if maps else None
        return Observation(Evidence(found.logit, areas, features), patches, unlikeness)

    def log_odds(self, cells: Sequence[Observation], brightness: Sequence[float]) -> list[float]:
        """For the lit cells of one module, or for one cell."""
        alone = [self.calibrations.alone.log_odds(cell.evidence) for cell in cells]
        if not self._has_heads or len(cells) < REFERENCE_CELLS:
            return alone
        among = map(self.calibrations.in_module.log_odds, with_neighbours(cells, brightness))
        # Damage that most cells share looks normal among them, so the neighbours cannot talk it away.
        return [
            max(own, other) if shows_damage(cell.evidence.areas) else other
            for cell, own, other in zip(cells, alone, among, strict=True)
        ]


def with_neighbours(cells: Sequence[Observation], brightness: Sequence[float]) -> list[Evidence]:
    """Each cell's evidence, with what the module adds. `brightness` is against its median cell."""
    features = [{DIMNESS: float(-np.log(np.clip(share, 1 / np.e, 1)))} for share in brightness]
    for encoder in cells[0].patches:
        maps = neighbour_distances([cell.patches[encoder] for cell in cells], [cell.evidence.logit for cell in cells])
        for own, distances in zip(features, maps, strict=True):
            own[neighbours_feature(encoder)] = peak(distances)
    return [
        cell.evidence._replace(features={**cell.evidence.features, **own})
        for cell, own in zip(cells, features, strict=True)
    ]


def neighbours_feature(encoder: Encoder) -> str:
    return f"{encoder}_neighbours"


def memory_feature(encoder: Encoder) -> str:
    return f"{encoder}_memory"


def shows_damage(areas: Mapping[str, float]) -> bool:
    return max(areas.get(CRACK, 0), areas.get(INACTIVE, 0)) > VISIBLE


def _read_memories(path: Path, encoders: list[Encoder]) -> dict[Encoder, np.ndarray]:
    try:
        with np.load(path, allow_pickle=False) as stored:
            return {encoder: stored[encoder].astype(np.float32) for encoder in encoders}
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        raise ElscopeError(f"{path} is missing or damaged ({error}): run `elscope adapt` again") from None
