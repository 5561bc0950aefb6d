"""The pictures that go with a run."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from sklearn.calibration import CalibrationDisplay
from sklearn.metrics import ConfusionMatrixDisplay, RocCurveDisplay

from elscope.data.manifest import Manifest
from elscope.evaluation.cells import CellPredictions
from elscope.imaging.cell import prepare
from elscope.imaging.read import read_image
from elscope.inference.model import Model
from elscope.inference.predictions import predict, segment
from elscope.reporting.drawing import class_colours, draw_defects

matplotlib.rcParams["text.parse_math"] = False  # a $ in a class's name is text


def confusion_figure(confusion: np.ndarray, names: list[str], title: str, path: Path) -> None:
    figure = Figure(figsize=(2.2 + 0.75 * max(len(names), 4), 1.8 + 0.7 * max(len(names), 4)), layout="constrained")
    shares = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
    axes = figure.subplots()
    ConfusionMatrixDisplay(shares, display_labels=names).plot(
        ax=axes, cmap="Blues", values_format=".1%", colorbar=False, xticks_rotation=45 if len(names) > 4 else 0
    )
    axes.set_title(title)
    figure.savefig(path)


def segmenter_examples(segmenter: Model, cells: Manifest, path: Path) -> None:
    """Real cells spread over the modules, the same for every run: input, overlay and confidence map."""
    chosen = _spread(cells, label=1, count=6) + _spread(cells, label=0, count=2)
    figure = Figure(figsize=(2 * len(chosen), 6.9), layout="constrained")
    columns = figure.subplots(3, len(chosen), squeeze=False, subplot_kw={"xticks": [], "yticks": []}).T
    colours = class_colours(segmenter.spec.classes)
    for (image, label), (plain, overlay, confidence) in zip(chosen, columns, strict=True):
        cell = prepare(read_image(image), 384)
        found = segment(predict(segmenter, cell))
        plain.imshow(cell, cmap="gray", vmin=0, vmax=255)
        plain.set_title(f"{image.stem[:18]}\nlabel {label}", fontsize=10)
        overlay.imshow(draw_defects(cell, found.mask, list(colours.values())))
        confidence.imshow(found.confidence, cmap="magma", vmin=0, vmax=255)
    for axes, name in zip(columns[0], ["real val cell", "overlay", "confidence"], strict=True):
        axes.set_ylabel(name)
    legend = [Patch(color=tuple(np.divide(colour, 255)), label=name) for name, colour in colours.items()]
    figure.legend(handles=legend, loc="outside lower center", ncols=min(len(legend), 6))
    figure.savefig(path)


def classifier_curves(evidence: CellPredictions, probabilities: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    roc, reliability = figure.subplots(1, 2)
    RocCurveDisplay.from_predictions(evidence.defective, probabilities, ax=roc, name="val")
    CalibrationDisplay.from_predictions(evidence.defective, probabilities, ax=reliability, name="val")
    roc.set(xlabel="good cells flagged", ylabel="defective cells found")
    reliability.set(xlabel="predicted probability", ylabel="share that is defective")
    figure.savefig(path)


def classifier_mistakes(cells: Manifest, probabilities: np.ndarray, path: Path) -> None:
    """The defective cells that look best to the model, and the good cells that look worst."""
    cells = cells.surely_labelled()
    images, labels, order = cells.paths(), cells.rows["label"].to_numpy(), np.argsort(probabilities)
    figure = Figure(figsize=(16, 5), layout="constrained")
    rows = figure.subplots(2, 8, subplot_kw={"xticks": [], "yticks": []})
    for row, label, ranked in zip(rows, (1, 0), (order, order[::-1]), strict=True):
        row[0].set_ylabel("labelled defective" if label else "labelled good")
        for axes, index in zip(row, ranked[labels[ranked] == label], strict=False):
            axes.imshow(prepare(read_image(images[index]), 256), cmap="gray", vmin=0, vmax=255)
            axes.set_title(f"{images[index].stem[:18]}\np = {probabilities[index]:.2f}", fontsize=10)
    figure.savefig(path)


def class_scores(scores: dict[str, float], classes: list[str], path: Path) -> None:
    measures = {"auroc": "AUROC", "precision": "precision", "recall": "recall"}
    table = pd.DataFrame(
        {title: [scores.get(f"{key}_{name}") for name in classes] for key, title in measures.items()},
        classes,
        dtype=float,
    )
    figure = Figure(figsize=(7, 1.5 + 0.6 * len(classes)), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(classes))
    for offset, title in enumerate(table, -1):
        axes.bar_label(
            axes.barh(places + offset / 4, table[title], 0.25, label=title), fmt="%.2f", fontsize=8, padding=2
        )
    axes.set(yticks=places, yticklabels=classes, xlim=(0, 1.1), title="Real val cells")
    axes.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=3)
    figure.savefig(path)


def _spread(cells: Manifest, label: int, count: int) -> list[tuple[Path, int]]:
    turns = cells.rows[cells.rows["label"] == label].groupby("module").cumcount()
    return [(cells.folder / cells.rows["image"][row], label) for row in turns.sort_values(kind="stable").index[:count]]
