"""An exported model as `mlflow.pyfunc.load_model` returns it. Nothing is pickled."""

from pathlib import Path

import numpy as np

from elscope.imaging.cell import resize
from elscope.inspection.model import Model
from elscope.inspection.readings import defect_logit, segment


class CellModel:
    def __init__(self, folder: Path) -> None:
        self.model = Model(folder)

    def predict(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        """`cells` is float32 (N, height, width), grey, at any size and exposure."""
        spec = self.model.spec
        if spec.task == "classifier":
            logits = [defect_logit(self.model, cell) for cell in cells]
            probabilities = np.array([spec.calibration.probability(logit, {}) for logit in logits])
            return {
                "defect_probability": probabilities,
                "defective": probabilities >= spec.calibration.threshold,
            }
        found = [segment(self.model, cell) for cell in cells]
        return {
            "mask": np.stack([resize(one.mask, *cells.shape[1:], is_mask=True) for one in found]),
            "area_fraction": np.array([list(one.areas.values()) for one in found]),
        }


def _load_pyfunc(path: str) -> CellModel:
    """MLflow calls this by name."""
    return CellModel(Path(path))
