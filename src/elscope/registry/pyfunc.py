"""An exported model as `mlflow.pyfunc.load_model` returns it. Nothing is pickled.

A copy of this file is logged with each version as its loader, beside a copy of the package.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

LOADER, SPARE_PACKAGE = "elscope_loader", "spare"


class CellModel:
    def __init__(self, folder: Path) -> None:
        from elscope.inference.champions import Champions
        from elscope.inspection.inspector import Inspector

        self.inspector = Inspector(folder.parent, champions=Champions.of_one(folder.name, {}))

    def predict(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        """`cells` is float32 (N, height, width), grey, at any size and exposure."""
        from elscope.imaging.cell import resize

        spec, outputs = self.inspector.cell_models.classifier.spec, {}
        inspections = [self.inspector.inspect(pixels, kind="cell") for pixels in cells]
        found = [inspection.result.cells[0] for inspection in inspections]
        if spec.task == "segmenter":
            masks = (inspection.segmentations[0].mask for inspection in inspections)
            outputs["mask"] = np.stack([resize(mask, *cells.shape[1:], is_mask=True) for mask in masks])
            outputs["area_fraction"] = np.array([list(map(cell.area, spec.classes)) for cell in found], float)
        if spec.grades_cells:
            outputs["defect_probability"] = np.array([cell.defect_probability for cell in found])
            outputs["defective"] = np.array([cell.defective for cell in found])
            if names := spec.as_classifier.classes[1:]:
                by_name = (cell.class_probabilities or {} for cell in found)
                outputs["class_probabilities"] = np.array(
                    [[of_cell.get(name, 0.0) for name in names] for of_cell in by_name]
                )
        return outputs


def _load_pyfunc(path: str) -> CellModel:
    """MLflow calls this by name. The logged package has no starter, so it must never hide an installed one."""
    if not find_spec("elscope"):
        sys.path.append(str(Path(__file__).with_name(SPARE_PACKAGE)))
    return CellModel(Path(path))
