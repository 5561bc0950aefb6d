"""Train one run of the table, and export its network. `evaluate` then chooses its thresholds and scores it."""

from elscope.papers.classifiers import any_classifier_recipe
from elscope.training.cell_mapping import train_cell_map
from elscope.training.trainer import take_starter, train_network
from elscope.workspace.params import ADAPT, Params


def main(params: Params, name: str) -> None:
    run = params.run(name)
    if run.task == "detector":
        from elscope.papers.otamendi.detector import train_detector

        train_detector(params, name)
    elif run.task == "cell_map":
        train_cell_map(params, name)
    elif run.method == ADAPT:
        take_starter(params, name)
    else:
        train_network(params, name, any_classifier_recipe)
