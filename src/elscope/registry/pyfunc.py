"""An exported model as `mlflow.pyfunc.load_model` returns it. Nothing is pickled."""

from pathlib import Path

import numpy as np

from elscope.imaging.cell import resize
from elscope.inference.model import Model
from elscope.inference.predictions import logits_of, classes_of, segment


class CellModel:
    def __init__(self, folder: Path) -> None:
        self.model = Model(folder)

    def predict(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        """`cells` is float32 (N, height, width), grey, at any size and exposure."""
        spec = self.model.spec
        if spec.task == "classifier":
            logits = [logits_of(self.model, cell) for cell in cells]
            probabilities = np.array([spec.calibration.probability(one[0], {}) for one in logits])
            outputs = {"defect_probability": probabilities, "defective": probabilities >= spec.calibration.threshold}
            if len(spec.classes) > 1:
                readings = (classes_of(spec, *pair)[0] for pair in zip(logits, probabilities, strict=True))
                outputs["class_probabilities"] = np.array([list(one.values()) for one in readings])
            return outputs
        found = [segment(self.model, cell) for cell in cells]
        return {
            "mask": np.stack([resize(one.mask, *cells.shape[1:], is_mask=True) for one in found]),
            "area_fraction": np.array([list(one.areas.values()) for one in found]),
        }


def _load_pyfunc(path: str) -> CellModel:
    """MLflow calls this by name."""
    return CellModel(Path(path))
