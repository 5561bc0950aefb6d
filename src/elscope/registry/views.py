"""The pages of the MLflow UI that compare runs. The UI takes its columns from views that are saved as tags."""

import json
from urllib.parse import urlencode

from mlflow import MlflowClient

from elscope.registry.tracking import CURVES

# By title: the experiments, and the scores of which the first is the one that promotion compares.
_TABLES = {
    "Segmenters": (["elscope-segmenter"], ["val_score", "val_human_f1_2px_crack", "val_cell_score"]),
    "Verdicts on cells": (["elscope-classifier", "elscope-segmenter"], ["val_cell_score", "val_fnr", "val_fpr"]),
}
_FOR_TRAINING = "workflowType=machine_learning"  # or the UI opens with its menus for language models


def comparison_pages(client: MlflowClient) -> dict[str, str]:
    """The path of each page, by its title."""
    experiments, pages = {found.name: found.experiment_id for found in client.search_experiments()}, {}
    for number, (title, (names, scores)) in enumerate(_TABLES.items()):
        if ids := [experiments[name] for name in names if name in experiments]:
            logged = {name for run in client.search_runs(ids, max_results=50) for name in run.data.metrics}
            columns = [
                "params.`method`",
                "params.`fraction`",
                *(f"metrics.`{name}`" for name in scores if name in logged),
            ]
            view = {
                "selectedColumns": columns,
                "columnOrder": [*columns, "duration"],
                "columnWidths": dict.fromkeys(columns, 92),
                "orderByKey": f"metrics.`{scores[0]}`",
                "orderByAsc": False,
            }
            pages[title] = _saved(client, ids, f"elscope{number}", view)
    if CURVES in experiments:
        pages["Score against labels"] = (
            f"/#/experiments/{experiments[CURVES]}/runs?compareRunsMode=CHART&{_FOR_TRAINING}"
        )
    return pages


def _saved(client: MlflowClient, ids: list[str], key: str, view: dict[str, object]) -> str:
    for experiment in ids:
        client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{key}", json.dumps(view))
    if len(ids) == 1:
        return f"/#/experiments/{ids[0]}/runs?viewStateShareKey={key}&{_FOR_TRAINING}"
    query = urlencode({"experiments": json.dumps(ids, separators=(",", ":")), "viewStateShareKey": key})
    return f"/#/compare-experiments/s?{query}&{_FOR_TRAINING}"
