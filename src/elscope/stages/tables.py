"""Tabulate and plot the score against the label fraction, and write each study's record, table and plot."""

from functools import cache
from pathlib import Path

import pandas as pd

from elscope.data.fractions import labelled_cells, labelled_masks
from elscope.data.run_data import RunData
from elscope.errors import ElscopeError
from elscope.evaluation.differences import HeldOut
from elscope.evaluation.label_efficiency import label_efficiency_figure
from elscope.evaluation.studies import SCORES, differences_table, study_plot, study_table
from elscope.inference.record import RunRecord
from elscope.io.files import replacing, write_text
from elscope.workspace import paths
from elscope.workspace.names import method_of
from elscope.workspace.params import Params

_COLUMNS = ["id", "run", "task", "method", "fraction", "seed", "labelled_images", "seconds"]


def main(params: Params, only: str = "") -> None:
    """With `only`, it writes that study alone."""
    if not only:
        _label_efficiency(params)
        paths.STUDIES.mkdir(exist_ok=True)
    for study in [only] if only else params.studies:
        with replacing(paths.STUDIES / study) as folder:
            _study(params, study, folder)


def _label_efficiency(params: Params) -> None:
    records = [RunRecord.of(params.folder_of(name) / "model") for name, run in params.runs.items() if run.is_comparable]
    runs = pd.DataFrame(record.model_dump(include=set(_COLUMNS)) | record.flat_metrics for record in records)
    runs = runs.reindex(columns=list(dict.fromkeys([*_COLUMNS, "val_score", *runs.columns])))
    write_text(paths.SUMMARY_TABLE, runs.to_csv(index=False, float_format="%.5g"))
    label_efficiency_figure(runs, paths.SUMMARY_PLOT)
    shown = runs.filter(["run", "val_score", "val_human_f1_2px_crack", "val_cell_score"])
    if len(shown):
        print(shown.round(3).fillna("").to_string(index=False))


def _study(params: Params, study: str, folder: Path) -> None:
    rows, titles = [], dict[str, str]()
    for name, run in ((name, run) for name, run in params.runs.items() if run.study == study):
        record, method = RunRecord.of(params.folder_of(name) / "model"), method_of(name)
        titles.setdefault(method, run.title or method)
        cost = {"seconds": round(record.seconds), "labelled_cells": _labelled_by_people(params, name)}
        for split, scores in record.metrics.items():
            row = {"method": method, "fraction": run.fraction, "seed": run.seed, "protocol": run.split, "split": split}
            figures = {column: scores.get(score) for column, score in SCORES[run.task].items()}
            rows.append(row | cost | figures)
    if not rows:
        raise ElscopeError(f"params.yaml: no run belongs to the study {study}")
    runs = pd.DataFrame(rows)
    if len(ious := runs.filter(like="_iou").columns):
        runs["miou"] = runs[ious].astype(float).mean(axis=1)
    write_text(folder / f"{study}.csv", runs.to_csv(index=False, float_format="%.4g"))
    runs = pd.read_csv(folder / f"{study}.csv")  # rounded, so that the table follows from the record
    write_text(folder / f"{study}.md", study_table(runs, titles) + _differences(params, study))
    study_plot(runs, titles, folder / f"{study}.png")


def _labelled_by_people(params: Params, name: str) -> int:
    """The cells whose masks a segmenter was given, or whose grades a classifier. A record counts implants too."""
    run, data = params.run(name), RunData.for_scoring(params, name)
    if run.fraction == 0:
        return 0
    if run.task == "classifier":
        return len(labelled_cells(data.cells, run.fraction, run.seed))
    masked = data.masked.split("train")
    kept = labelled_masks(masked, run.fraction, run.seed, params.of_run(name).segmenter.training.masks_by)
    return int((kept & (masked.rows["mask_origin"] == "human")).sum())


def _differences(params: Params, study: str) -> str:
    @cache
    def runs_of(name: str) -> list[HeldOut]:
        seeds = params.seeds_of(name)
        return [HeldOut.of(params.folder_of(run) / "model", RunData.for_scoring(params, run)) for run in seeds]

    def title(name: str) -> str:
        run = params.runs[params.seeds_of(name)[0]]
        return f"{run.title or name}, {run.fraction:.0%}"

    pairs = {(title(ours), title(theirs)): (runs_of(ours), runs_of(theirs)) for ours, theirs in params.studies[study]}
    return "\n" + differences_table(pairs) if pairs else ""
