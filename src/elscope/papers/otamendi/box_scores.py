"""Average precision of cell boxes."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from torchmetrics.detection import MeanAveragePrecision

from elscope.data.boxes import BoxedPhoto
from elscope.data.manifest import Manifest
from elscope.imaging.read import read_image
from elscope.inference.detector import CellDetector
from elscope.synthetic.composed import Composer

_COMPOSED_MODULES = 24


def average_precision(images: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> dict[str, float]:
    """COCO's AP from the (found boxes, their scores, true boxes) of each image."""
    metric = MeanAveragePrecision(max_detection_thresholds=[1, 10, 300], extended_summary=True)
    metric.warn_on_many_detections = False

    def labelled(boxes: np.ndarray) -> dict[str, torch.Tensor]:
        return {"boxes": torch.tensor(boxes).float(), "labels": torch.ones(len(boxes), dtype=torch.int64)}

    for found, scores, wanted in images:
        metric.update([labelled(found) | {"scores": torch.tensor(scores).float()}], [labelled(wanted)])
    # COCO's own summary insists on at most 100 boxes, and a module may have 144.
    by_iou = metric.compute()["precision"][:, :, 0, 0, -1].mean(dim=1)
    return {"ap": by_iou.mean().item(), "ap50": by_iou[0].item(), "ap75": by_iou[5].item()}


def assess_detector(
    model: Path, cells: Manifest, photos: list[BoxedPhoto], pictures: Path
) -> dict[str, dict[str, float]]:
    detector, metrics = CellDetector(model), {}
    for split in cells.scored_splits():
        scenes = list(map(Composer(cells.split(split), detector.spec.size).numbered, range(_COMPOSED_MODULES)))
        scores = average_precision((*detector.run(image), boxes) for image, boxes in scenes)
        metrics[split] = {"score": scores["ap"]} | {f"composed_{name}": value for name, value in scores.items()}
        if own := [photo for photo in photos if photo.split == split]:
            scores = average_precision((*detector.detect(read_image(photo.path)), photo.boxes) for photo in own)
            metrics[split] |= {f"boxed_{name}": value for name, value in scores.items()}
        if split == "val":
            _draw(detector, [scene.image for scene in scenes[:3]], pictures / "composed_modules.png")
    return metrics


def _draw(detector: CellDetector, images: list[np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(15, 5), layout="constrained")
    for axes, image in zip(figure.subplots(1, len(images)), images, strict=True):
        axes.imshow(image, cmap="gray")
        axes.set_axis_off()
        boxes, scores = detector.run(image)
        for left, top, right, bottom in boxes[scores > 0.5]:
            axes.add_patch(Rectangle((left, top), right - left, bottom - top, fill=False, color="orange"))
    figure.savefig(path)
