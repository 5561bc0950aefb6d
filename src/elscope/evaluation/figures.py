"""The pictures that go with a run."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from sklearn.calibration import CalibrationDisplay
from sklearn.metrics import ConfusionMatrixDisplay, RocCurveDisplay

from elscope.data.manifest import IGNORE, Manifest
from elscope.data.masks import renumbered
from elscope.evaluation.cells import CellVerdicts
from elscope.evaluation.scoring import Scoring
from elscope.imaging.cell import normalise_exposure, prepare, resize
from elscope.imaging.read import read_image, read_mask
from elscope.reporting.drawing import class_colours, draw_defects

matplotlib.rcParams["text.parse_math"] = False  # a $ in a class's name is text


def draw_all(val: Scoring, folder: Path) -> None:
    spec, verdicts = val.served.models.classifier.spec, val.verdicts
    if spec.task == "segmenter":
        segmenter_examples(val, folder / "real_cells.png")
        if val.origin:
            names, title = ["background", *val.counts.classes], f"Pixels of {val.origin} val masks"
            confusion_figure(val.counts.confusion.sum(axis=0), names, title, folder / "confusion.png")
    if spec.grades_cells and verdicts.has_both_states:
        confusion_figure(verdicts.confusion, ["good", "defective"], "Real val cells", folder / "cell_confusion.png")
        classifier_curves(verdicts, folder / "roc_and_calibration.png")
        classifier_mistakes(verdicts, folder / "hardest_cells.png")
    if spec.grades_cells and val.cells.description.classes:
        class_scores(verdicts.scores(), val.cells.description.classes, folder / "classes.png")


def confusion_figure(confusion: np.ndarray, names: list[str], title: str, path: Path) -> None:
    figure = Figure(figsize=(2.2 + 0.75 * max(len(names), 4), 1.8 + 0.7 * max(len(names), 4)), layout="constrained")
    shares = confusion / np.maximum(confusion.sum(axis=1, keepdims=True), 1)
    axes = figure.subplots()
    ConfusionMatrixDisplay(shares, display_labels=names).plot(
        ax=axes, cmap="Blues", values_format=".1%", colorbar=False, xticks_rotation=45 if len(names) > 4 else 0
    )
    axes.set_title(title)
    figure.savefig(path)


def segmenter_examples(scoring: Scoring, path: Path) -> None:
    """Real val cells, the same for every run: the cell, people's mask, the model's mask and its confidence."""
    cells, classes = scoring.cells, scoring.served.models.classes
    chosen = _spread(cells, label=1, count=6) + _spread(cells, label=0, count=2)
    figure = Figure(figsize=(2 * len(chosen), 9), layout="constrained")
    columns = figure.subplots(4, len(chosen), squeeze=False, subplot_kw={"xticks": [], "yticks": []}).T
    colours = class_colours(classes)
    for position, (plain, of_people, of_model, confidence) in zip(chosen, columns, strict=True):
        row, found = cells.rows.iloc[position], scoring.findings[position].segmentation
        cell = normalise_exposure(read_image(cells.folder / row["image"]))
        plain.imshow(cell, cmap="gray", vmin=0, vmax=255)
        plain.set_title(f"{Path(row['image']).stem[:18]}\nlabel {row['label']:g}", fontsize=10)
        if row["mask_origin"] == "human":
            marked = renumbered(read_mask(cells.folder / row["mask"]), cells.description.mask_classes, classes)
            of_people.imshow(draw_defects(cell, np.where(marked == IGNORE, 0, marked), list(colours.values())))
        else:
            of_people.text(0.5, 0.5, "nobody has\nmarked this cell", ha="center", va="center")
        of_model.imshow(draw_defects(cell, resize(found.mask, *cell.shape, is_mask=True), list(colours.values())))
        confidence.imshow(resize(found.confidence, *cell.shape), cmap="magma", vmin=0, vmax=255)
    for axes, name in zip(columns[0], ["real val cell", "people's mask", "model's mask", "confidence"], strict=True):
        axes.set_ylabel(name)
    legend = [Patch(color=tuple(np.divide(colour, 255)), label=name) for name, colour in colours.items()]
    figure.legend(handles=legend, loc="outside lower center", ncols=min(len(legend), 6))
    figure.savefig(path)


def classifier_curves(verdicts: CellVerdicts, path: Path) -> None:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    roc, reliability = figure.subplots(1, 2)
    RocCurveDisplay.from_predictions(verdicts.defective, verdicts.probabilities, ax=roc, name="val")
    CalibrationDisplay.from_predictions(verdicts.defective, verdicts.probabilities, ax=reliability, name="val")
    roc.set(xlabel="good cells flagged", ylabel="defective cells found")
    reliability.set(xlabel="predicted probability", ylabel="share that is defective")
    figure.savefig(path)


def classifier_mistakes(verdicts: CellVerdicts, path: Path) -> None:
    """The defective cells that look best to the model, and the good cells that look worst."""
    cells, probabilities = verdicts.cells, verdicts.probabilities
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


def _spread(cells: Manifest, label: int, count: int) -> list[int]:
    """The positions of cells with this label, spread over the modules. Those with people's masks come first."""
    rows = cells.rows.reset_index(drop=True).query("label == @label")
    order = rows.assign(unmarked=rows["mask_origin"] != "human", turn=rows.groupby("module").cumcount())
    return order.sort_values(["unmarked", "turn"], kind="stable").index[:count].tolist()
