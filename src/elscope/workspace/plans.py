"""Which keys of params.yaml decide a run's weights, and which only its thresholds and scores."""

from typing import Any

from elscope.workspace.params import ADAPT, Params

_FOR_SCORING = {"segmenter": {"false_alarms"}, "classifier": {"miss_cost", "good_from"}}
_CHOICE_OF_DATA = {"data", "unlabelled", "fold", "split"}


def training_settings(params: Params, name: str) -> dict[str, Any]:
    """The sections that its training reads, with the run's own values, and the choice of its cells."""
    run, own = params.run(name), params.of_run(name).model_dump(mode="json")
    if run.method == ADAPT:
        return {}
    choice = run.model_dump(mode="json", include=_CHOICE_OF_DATA, exclude_defaults=True)
    sections = {run.task: own[run.task], "methods": {run.method: own["methods"][run.method]}}
    return without_scoring(sections) | ({"cells": choice} if choice else {})


def scoring_settings(params: Params, name: str) -> dict[str, Any]:
    run, own = params.run(name), params.of_run(name).model_dump(mode="json")
    keys = {task: {key: own[task][key] for key in sorted(names)} for task, names in _FOR_SCORING.items()}
    if run.method == ADAPT:
        return {"methods": {ADAPT: own["methods"][ADAPT]}}
    settings = {"segmenter": keys["segmenter"]} if run.task == "segmenter" else {}
    if run.task == "classifier" or (run.task == "segmenter" and own["segmenter"]["training"]["cell_head"]):
        settings |= {"classifier": keys["classifier"], "heads": own["heads"]}
    return settings


def without_scoring(sections: dict[str, Any]) -> dict[str, Any]:
    return {
        name: {key: value for key, value in section.items() if key not in _FOR_SCORING.get(name, ())}
        for name, section in sections.items()
    }
