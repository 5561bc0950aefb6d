"""A study's table and plot, from the records of its runs."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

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
_TITLES = {"crack_f1": "Crack F1", "crack_ap": "Crack AP", "finger_f1": "Finger F1", "finger_ap": "Finger AP"}
_TITLES |= {"inactive_iou": "Inactive IoU", "miou": "mIoU"}
_TITLES |= {"auroc": "AUROC", "accuracy": "Accuracy", "missed": "Missed", "flagged": "Flagged wrongly"}
_PLOTTED_METHODS = 4
_APART = 0.07  # of the step between two fractions, so that no method's dots hide another's


def study_table(runs: pd.DataFrame, titles: dict[str, str]) -> str:
    """Test scores as means over the seeds, and the first of them on val too. `titles` are by method."""
    measures = [name for name in _TITLES if name in runs]
    rows = []
    for (protocol, _), alike in runs.groupby(["protocol", "fraction"]):
        for method in (method for method in titles if method in set(alike["method"])):
            test, val = (alike[(alike["method"] == method) & (alike["split"] == split)] for split in ("test", "val"))
            scores = [*(test[name] for name in measures), val[measures[0]]]
            means = map(_mean_and_spread, scores)
            rows.append([protocol, _labels(val), titles[method], len(val), *means])
    rows.sort(key=lambda row: row[0] != "modules")
    heading = ["Split by", "Labels", "Method", "Seeds", *map(_TITLES.get, measures), f"{_TITLES[measures[0]]} on val"]
    return markdown_table(heading, rows)


def _labels(runs: pd.DataFrame) -> str:
    """Of runs with one fraction. The number of cells is a mean, because each seed draws others."""
    fraction = runs["fraction"].iloc[0]
    return f"{fraction:.0%}, {runs['labelled_cells'].mean():,.0f} cells" if fraction else "None"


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
    """The first few methods: a dot for each run, and a line through the means."""
    runs = runs[runs["protocol"] == "modules"]
    runs = runs.assign(place=runs["fraction"].rank(method="dense"))
    ticks = {place: _labels(alike).replace(", ", "\n") for place, alike in runs.groupby("place")}
    main, other = ("crack_f1", "finger_f1") if "miou" in runs else ("auroc", "missed")
    panels = [(main, "test"), (main, "val"), (other, "test")]
    figure = Figure(figsize=(12, 3.8), dpi=100, layout="constrained")
    for axes, (measure, split) in zip(figure.subplots(1, 3, sharey="miou" in runs), panels, strict=True):
        for number, method in enumerate(list(titles)[:_PLOTTED_METHODS]):
            own = runs[(runs["method"] == method) & (runs["split"] == split)]
            places = own["place"] + _APART * (number - 1)
            axes.plot(own[measure].groupby(places).mean(), "o-", color=f"C{number}", label=titles[method])
            axes.scatter(places, own[measure], color=f"C{number}", s=10, alpha=0.5)
        axes.set_xticks(list(ticks), list(ticks.values()), fontsize=9)
        axes.set(xlabel="People's labels used", title=f"{_TITLES[measure]} on {split}")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=_PLOTTED_METHODS, frameon=False)
    figure.savefig(path)
