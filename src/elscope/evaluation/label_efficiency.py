"""The picture that compares methods and label fractions."""

import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

_LEAST_SPAN = 0.15  # of an axis, so that a seed's scatter does not look like a finding


def label_efficiency_figure(runs: pd.DataFrame, path: Path) -> None:
    """Val scores against the label fraction: a dot per run, and a line per method through their means."""
    panels = [
        ("segmenter", "score", "Segmenter: promotion score"),
        ("segmenter", "human_f1_2px_crack", "Segmenter: crack F1 within 2 px"),
        ("segmenter", "human_f1_2px_finger", "Segmenter: finger F1 within 2 px"),
        ("segmenter", "human_iou_inactive", "Segmenter: inactive IoU"),
        ("segmenter", "auroc", "Cell head: AUROC on real cells"),
        ("classifier", "auroc", "Classifier: AUROC on real cells"),
        ("classifier", "class_auroc", "Classifier: mean AUROC of the classes"),
    ]
    panels = [panel for panel in panels if runs[runs["task"] == panel[0]].filter([f"val_{panel[1]}"]).count().any()]
    rows = max(1, math.ceil(len(panels) / 2))
    figure = Figure(figsize=(10, 3.5 * rows), layout="constrained")
    for number, (task, measure, title) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, 2, number)
        of_task = runs[runs["task"] == task]
        for method, group in of_task.groupby("method", sort=False):
            (line,) = axes.plot(group.groupby("fraction")[f"val_{measure}"].mean(), label=method)
            axes.scatter(group["fraction"], group[f"val_{measure}"], color=line.get_color(), s=18)
        axes.set(title=title, xscale="log", xlabel="labels used", ylabel="val")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high - _LEAST_SPAN), high)
        axes.set_xticks(sorted(set(of_task["fraction"])))
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path)
