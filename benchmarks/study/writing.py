"""Turn the recorded runs into the tables between the `<!-- study: PART -->` marks of a page, and a plot."""

import re

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from elscope.files import write_text

NAMES = {"supervised": "Supervised", "pvs3": "PV-S3", "unimatch": "UniMatch", "mean_teacher": "Mean teacher"}
SEGMENTER_COLUMNS = {"score": "Score", "implanted_miou": "mIoU, implanted", "real_auroc": "AUROC, real cells"}


def write_results(record, page, plot):
    runs, text = pd.read_csv(record), page.read_text(encoding="utf-8")
    for part, table in TABLES.items():
        if (runs["part"] == part).any():
            between_marks = rf"(?s)(?<=<!-- study: {part} -->\n).*?(?=<!-- end -->)"
            text = re.sub(between_marks, f"\n{_markdown(table(runs))}\n", text, count=1)
    write_text(page, text)
    _plot(runs, plot)


def _segmentation(runs):
    runs = runs[runs["part"] == "segmentation"]
    return [
        {"Masks": f"{fraction:.0%}", "Method": NAMES[method]}
        | _segmenter_scores(seeds)
        | {"Of full": _of_full(seeds, runs, "score")}
        for (fraction, method), seeds in runs.sort_values("fraction", kind="stable").groupby(
            ["fraction", "method"], sort=False
        )
    ]


def _classification(runs):
    runs = runs[runs["part"] == "classification"]
    return [
        {"Labels": f"{run.fraction:.0%} ({run.labelled})", "Method": NAMES[run.method]}
        | _aurocs(run)
        | {"Of full": _of_full(runs.loc[[index]], runs, "auroc")}
        for index, run in runs.iterrows()
    ]


def _consistency(runs):
    variants = _with_baseline(runs, "consistency", "segmentation-pvs3-0.2-0", "SemiCE 0.95, 0.05")
    return [
        {"Loss, thresholds": name} | _segmenter_scores(one) for name, one in variants.groupby("variant", sort=False)
    ]


def _starts(runs):
    variants = _with_baseline(runs, "starts", "classification-supervised-0.2-0", "Supervised, from ImageNet")
    return [{"With 20% of the labels": run.variant} | _aurocs(run) for _, run in variants.iterrows()]


def _bartler(runs):
    rates = {"balanced_error": "Balanced error", "fnr": "FNR", "fpr": "FPR"}
    return [
        {"With": run.variant}
        | {title: f"{run[f'val_{key}']:.1%} / {run[f'test_{key}']:.1%}" for key, title in rates.items()}
        | _aurocs(run)
        for _, run in runs[runs["part"] == "bartler"].iterrows()
    ]


def _with_accuracy(part, heading):
    def table(runs):
        return [
            {heading: run.variant, "Accuracy, test": _interval(run, "accuracy", "{:.1%}")} | _aurocs(run)
            for _, run in runs[runs["part"] == part].iterrows()
        ]

    return table


def _full_size(runs):
    return [
        {
            "Network": run.variant,
            "Export's difference from torch": f"{run.export_difference:.0e}",
            "Inspects a cell": "yes" if run.served in ("pass", "review", "fail") else "no",
        }
        for _, run in runs[runs["part"] == "full-size"].iterrows()
    ]


TABLES = {
    "segmentation": _segmentation,
    "classification": _classification,
    "consistency": _consistency,
    "starts": _starts,
    "bartler": _bartler,
    "fusion": _with_accuracy("fusion", "Network"),
    "protocols": _with_accuracy("protocols", "Test set"),
    "full-size": _full_size,
}


def _with_baseline(runs, part, name, variant):
    return pd.concat([runs[runs["name"] == name].assign(variant=variant), runs[runs["part"] == part]])


def _segmenter_scores(seeds):
    def mean(column):
        return f"{seeds[column].mean():.3f}" + f" ± {seeds[column].std():.3f}" * (len(seeds) > 1)

    return {title: f"{mean(f'val_{key}')} / {mean(f'test_{key}')}" for key, title in SEGMENTER_COLUMNS.items()}


def _of_full(some, runs, measure):
    full = runs[(runs["method"] == "supervised") & (runs["fraction"] == 1)]
    return " / ".join(
        f"{some[f'{split}_{measure}'].mean() / full[f'{split}_{measure}'].mean():.1%}" for split in ("val", "test")
    )


def _aurocs(run):
    return {"AUROC, val": f"{run.val_auroc:.3f}", "AUROC, test": _interval(run, "auroc", "{:.3f}")}


def _interval(run, measure, style):
    return f"{style} ({style} to {style})".format(*(run[f"test_{measure}{end}"] for end in ("", "_low", "_high")))


def _markdown(rows):
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _plot(runs, path):
    panels = [
        ("segmentation", "implanted_miou", "Segmenter: mIoU on implanted masks"),
        ("segmentation", "real_auroc", "Segmenter: AUROC on real cells"),
        ("classification", "auroc", "Classifier: AUROC on real cells"),
    ]
    figure = Figure(figsize=(12, 6), dpi=90, layout="constrained")
    for split, row in zip(("val", "test"), figure.subplots(2, 3, sharex=True, sharey="col"), strict=True):
        for axes, (part, measure, title) in zip(row, panels, strict=True):
            for method, group in runs[runs["part"] == part].groupby("method", sort=False):
                colour, values = f"C{list(NAMES).index(method)}", group[f"{split}_{measure}"]
                axes.plot(values.groupby(group["fraction"]).mean(), color=colour, label=NAMES[method])
                axes.scatter(group["fraction"], values, color=colour, s=14)
            axes.set(xscale="log", xticks=[0.05, 0.1, 0.2, 1], ylabel=split)
            axes.xaxis.set(major_formatter=PercentFormatter(1, decimals=0), minor_locator=NullLocator())
            axes.grid(alpha=0.3)
            axes.set(**{"title": title} if split == "val" else {"xlabel": "labels used"})
            if split == "val" and axes.lines:
                axes.legend()
    figure.savefig(path)
