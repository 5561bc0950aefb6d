"""Put the champion and the cell map together as the folder that the package ships. `make starter` runs this."""

import shutil
from pathlib import Path

from elscope.data.run_data import RunData
from elscope.errors import ElscopeError
from elscope.evaluation.scoring import Scoring
from elscope.evaluation.served import Served
from elscope.evaluation.starter_scores import starter_scores
from elscope.grid.cell_map import NETWORK
from elscope.inference.card import write_card
from elscope.inference.model import CARD_FILE, ONNX_FILE, RECORD_FILE, SPEC_FILE, WEIGHTS_FILE, ModelSpec
from elscope.inference.record import RunRecord
from elscope.inspection.inspector import Inspector
from elscope.inspection.settings import Settings
from elscope.io.files import replacing
from elscope.promotion.completion import complete
from elscope.promotion.models_folder import holds, write_index
from elscope.registry.promotions import Entry, Promotions
from elscope.workspace import paths
from elscope.workspace.params import Params


def main(params: Params, name: str, target: str, run: str = "", cell_map: str = "cell-map") -> None:
    """`name` is what the starter is to be called. `run` and `cell_map` are rows of the table."""
    run = run or _champions_run()
    data, source = RunData.of_workspace(), params.folder_of(run) / "model"
    if holds(exported := paths.MODELS / Entry.of(source).folder, Entry.of(source)):
        source = exported  # which promotion has completed
    with replacing(Path(target)) as folder:
        model = shutil.copytree(source, folder / "model", copy_function=shutil.copyfile)
        complete(model, data.cells, params)
        record = RunRecord.of(model).model_copy(update={"shipped_as": name})
        record.write(model / RECORD_FILE)
        entry = Entry.of(model, name, model.name)
        write_index(folder, entry, entry, data)
        _score(model, record, data)
        shutil.copyfile(params.folder_of(run) / WEIGHTS_FILE, folder / WEIGHTS_FILE)
        shutil.copyfile(params.folder_of(cell_map) / "model" / ONNX_FILE, folder / NETWORK.name)
        shutil.copyfile(params.folder_of(cell_map) / "model" / CARD_FILE, folder / "CELL_MAP_CARD.md")
        if Path("dvc.lock").is_file():
            shutil.copyfile("dvc.lock", folder / "dvc.lock")


def _score(model: Path, record: RunRecord, data: RunData) -> None:
    """In the precision in which it is served, which `evaluate` could not know."""
    served, spec = Served(Inspector(model.parent)), ModelSpec.read(model / SPEC_FILE)
    val, test = (Scoring.of(served, data, split) for split in ("val", "test"))
    record.metrics = {"val": val.scores(), "test": test.scores()}
    record.intervals = {"val": val.intervals(), "test": test.intervals()}
    record.write(model / RECORD_FILE)
    thorough = Served(Inspector(model.parent, Settings(thorough=True))) if spec.heads and spec.heads.thorough else None
    has_csb = val.origin == test.origin == "human"
    write_card(model, record, spec, starter_scores(val, test, thorough) if has_csb else "")


def _champions_run() -> str:
    record = Promotions.read(paths.PROMOTIONS)
    classifier, segmenter = record.classifier.champion, record.segmenter.champion
    if not (classifier and segmenter and classifier.model_id == segmenter.model_id):
        raise ElscopeError(f"{paths.PROMOTIONS}: a starter is one model, which must be the champion of both tasks")
    return RunRecord.of(paths.MODELS / segmenter.folder).run
