"""A study's table and plot, from the records of its runs."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from elscope.evaluation.differences import HeldOut, difference
from elscope.io.markdown import markdown_table

# By the run's task: each column of the record, and the score that it holds.
SCORES = {
    "segmenter": {
        "crack_f1": "human_f1_2px_crack",
        "finger_f1": "human_f1_2px_finger",
        "crack_iou": "human_iou_crack",
        "finger_iou": "human_iou_finger",
        "inactive_iou": "human_iou_inactive",
        "miou": "",  # the mean of those three
        "crack_ap": "human_ap_crack",
        "finger_ap": "human_ap_finger",
        "inactive_ap": "human_ap_inactive",
        "miou_among_defects": "human_miou_among_defects",
    },
    "classifier": {"auroc": "auroc", "accuracy": "accuracy", "missed": "fnr", "flagged": "fpr"},
}
_TITLES = {"crack_ap": "Crack AP", "crack_f1": "Crack F1", "finger_ap": "Finger AP", "finger_f1": "Finger F1"}
_TITLES |= {"inactive_iou": "Inactive IoU", "miou": "mIoU"}
_TITLES |= {"auroc": "AUROC", "accuracy": "Accuracy", "missed": "Missed", "flagged": "Flagged wrongly"}


def study_table(runs: pd.DataFrame, titles: dict[str, str]) -> str:
    """Test scores as means over the seeds, and the first of them on val too. `titles` are by method."""
    measures = [name for name in _TITLES if name in runs]
    rows = []
    for (protocol, fraction), alike in runs.groupby(["protocol", "fraction"]):
        for method in (method for method in titles if method in set(alike["method"])):
            test, val = (alike[(alike["method"] == method) & (alike["split"] == split)] for split in ("test", "val"))
            scores = [*(test[name] for name in measures), val[measures[0]]]
            means = map(_mean_and_spread, scores)
            rows.append([protocol, f"{fraction:.0%}", titles[method], len(val), *means])
    rows.sort(key=lambda row: row[0] != "modules")
    heading = ["Split by", "Labels", "Method", "Seeds", *map(_TITLES.get, measures), f"{_TITLES[measures[0]]} on val"]
    return markdown_table(heading, rows)


def _mean_and_spread(by_seed: pd.Series) -> str:
    return f"{by_seed.mean():.3f} ± {by_seed.std():.3f}" if len(by_seed) > 1 else f"{by_seed.mean():.3f}"


def differences_table(pairs: Mapping[tuple[str, str], tuple[list[HeldOut], list[HeldOut]]]) -> str:
    """`pairs` has the titles of two methods, and the runs of each."""
    rows = []
    for titles, (ours, theirs) in pairs.items():
        for measure in ours[0].measures:
            on_test, on_both = (difference(ours, theirs, measure, splits) for splits in (["test"], ["val", "test"]))
            ahead = f"{on_test.seeds_ahead} of {len(ours)}"
            shown = ["none" if pd.isna(estimate.value) else estimate for estimate, _ in (on_test, on_both)]
            rows.append([*titles, measure, shown[0], ahead, shown[1]])
    heading = [
        "Method",
        "Against",
        "Measure",
        "Difference on test",
        "Seeds ahead on test",
        "Difference on val and test",
    ]
    return markdown_table(heading, rows)


def study_plot(runs: pd.DataFrame, titles: dict[str, str], path: Path) -> None:
    """The first two methods on test: a dot for each run, and a line through the means."""
    runs = runs[(runs["protocol"] == "modules") & (runs["split"] == "test")]
    figure = Figure(figsize=(9, 3.2), dpi=100, layout="constrained")
    measures = ("crack_ap", "crack_f1") if "miou" in runs else ("auroc", "missed")
    for axes, measure in zip(figure.subplots(1, 2), measures, strict=True):
        for number, method in enumerate(list(titles)[:2]):
            own = runs[runs["method"] == method]
            axes.plot(own.groupby("fraction")[measure].mean(), color=f"C{number}", label=titles[method])
            axes.scatter(own["fraction"], own[measure], color=f"C{number}", s=12)
        axes.set(
            xscale="log",
            xticks=sorted(set(runs["fraction"])),
            xlabel="Share of people's labels used",
            title=_TITLES[measure],
        )
        axes.xaxis.set(major_formatter=PercentFormatter(1, decimals=0), minor_locator=NullLocator())
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path)
