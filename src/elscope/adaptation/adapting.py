"""`elscope adapt`: from a folder of the user's cells to a models folder."""

import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from elscope.adaptation.examples import Examples, Labelled, examples_from, reviewed_in
from elscope.adaptation.fitting import Adaptation, fit, observe
from elscope.adaptation.ranking import auroc
from elscope.adaptation.summary import summary_of
from elscope.batch.findings import BatchRecord
from elscope.errors import ElscopeError
from elscope.inference.card import adapted_scores, write_card
from elscope.inference.champions import INDEX_FILE, STARTER, Champion, Champions, models_folder
from elscope.inference.drift import DriftModel, drift_features
from elscope.inference.heads import MEMORY_FILE
from elscope.inference.model import RECORD_FILE, SPEC_FILE, Model, ModelSpec, model_id
from elscope.inference.predictions import predict
from elscope.inference.record import RunRecord
from elscope.inspection.inspector import Inspector
from elscope.inspection.settings import Settings
from elscope.io.files import digest, replacing
from elscope.io.outputs import OWN_FOLDER
from elscope.io.packaged import STARTER_FOLDER
from elscope.io.threads import on_all_cores

ADAPTED = "adapted"  # such a model's profile, and the start of its name
_CELLS_FOR_DRIFT = 300
_MODEL_BYTES = 8 * 2**20  # about what an adapted starter takes


def adapt_folder(
    folder: Path,
    out: Path,
    settings: Settings,
    false_alarms: float,
    models: Path | None,
    read_labels: Callable[[Path], tuple[list[Labelled], list[str]]],
) -> str:
    """Returns the summary. `folder` is an output folder with a review, or has images that `read_labels` gives."""
    earlier = _earlier_models(out)
    _require_room(out)
    is_output = (folder / OWN_FOLDER).is_dir() and not (folder / "good").is_dir()
    if is_output:  # its photos are corrected and cut as they were then
        settings = BatchRecord.of(folder).settings.model_copy(
            update=settings.model_dump(include={"thorough", "dinov2"})
        )
    inspector = _to_adapt(models, settings)
    examples = (
        reviewed_in(folder, inspector, fill_up=True) if is_output else examples_from(*read_labels(folder), inspector)
    )
    champions, base = inspector.champions, inspector.cell_models
    with tempfile.TemporaryDirectory() as scratch:
        model = _copied(base.classifier.folder, Path(scratch, "model"))
        try:
            adaptation, summary = adapt_model(model, inspector, examples, false_alarms)
        except ElscopeError as error:
            raise ElscopeError(f"{folder}: {error}") from None
        name = f"{ADAPTED}-{model_id(model)}"
        _write_record(model, name, adaptation, false_alarms, summary)
        with replacing(out / name) as draft:
            _copied(model, draft)

    classifier = segmenter = Champion(version=name, folder=name, profile=ADAPTED)
    if base.segmenter is not base.classifier:
        segmenter = champions.segmenter.model_copy(update={"folder": f"segmenter-{inspector.model_ids['segmenter']}"})
        _copied(base.segmenter.folder, out / segmenter.folder)
    good = [example.crops for example in adaptation.examples if not example.is_defective][:_CELLS_FOR_DRIFT]
    drift = DriftModel.of(np.array(on_all_cores(lambda crops: drift_features(crops.cells[0], crops.orientation), good)))
    champions.model_copy(update={"classifier": classifier, "segmenter": segmenter, "drift": drift}).write(
        out / INDEX_FILE
    )
    for stale in earlier - {out / classifier.folder, out / segmenter.folder}:
        shutil.rmtree(stale, ignore_errors=True)
    return summary


def adapt_model(
    model: Path, inspector: Inspector, examples: Examples, false_alarms: float, run_id: str = ""
) -> tuple[Adaptation, str]:
    """Give new heads to `model`, which is a copy of the inspector's classifier. Also returns the summary."""
    adaptation = fit(observe(examples.samples, inspector.cell_models), inspector.cell_models, false_alarms)
    spec, heads = ModelSpec.read(model / SPEC_FILE), adaptation.heads
    spec.run_id, spec.heads = run_id or digest([heads.model_dump_json()])[:12], heads
    spec.format = spec.NEWEST_FORMAT
    spec.cell_shapes = sorted((height, width) for height, width in examples.cell_shapes)
    spec.as_classifier.calibration = next(filter(None, (heads.quick, heads.thorough))).alone
    spec.write(model / SPEC_FILE)
    memories: dict[str, Any] = {encoder: patches.astype(np.float16) for encoder, patches in adaptation.memories.items()}
    np.savez(model / MEMORY_FILE, **memories)
    base = "the starter" if inspector.champions.classifier.profile == STARTER else "the champion"
    return adaptation, summary_of(adaptation, false_alarms, examples.remarks, base)


def _to_adapt(models: Path | None, settings: Settings) -> Inspector:
    """The champions, or the starter where they have nothing that could be adapted."""
    champions = Champions.of(folder := models_folder(models))
    classifier = Model(folder / champions.classifier.folder)
    if classifier.spec.is_adapted:
        cause = "is adapted already"
    elif predict(classifier, np.ones((64, 64), np.float32)).patches is None:
        cause = "was trained by an earlier release, which exported no features"
    else:
        return Inspector(folder, settings)
    if models:
        raise ElscopeError(f"the classifier in {models} {cause}. Name other --models, or leave that out.")
    print(f"The champion in {folder} {cause}, so the starter is adapted.")
    return Inspector(STARTER_FOLDER, settings)


def _write_record(model: Path, name: str, adaptation: Adaptation, false_alarms: float, summary: str) -> None:
    """The scores of the model that was adapted are not this one's, so they are left out."""
    base, spec = RunRecord.of(model), ModelSpec.read(model / SPEC_FILE)
    defective = np.array([example.is_defective for example in adaptation.examples])
    scores = {"fpr": float(np.mean(adaptation.after[~defective] >= 0))}
    if defective.any():
        scores["fnr"] = float(np.mean(adaptation.after[defective] < 0))
        scores["auroc"] = auroc(adaptation.after[~defective], adaptation.after[defective])
    record = RunRecord(
        **base.model_dump(include={"task", "dataset", "data_hash", "val_hash", "git_commit"}),
        id=spec.run_id,
        run=name,
        method="adapt",
        fraction=1,
        seed=0,
        profile=ADAPTED,
        params={"methods": {"adapt": {"false_alarms": false_alarms, "thorough": not adaptation.heads.quick}}},
        started=time.time(),
        started_from=base.id,
        start=base.name,
        from_starter=base.stems_from_starter,
        labelled_images=len(defective),
        metrics={"cross_validation": scores},
    )
    record.write(model / RECORD_FILE)
    write_card(model, record, spec, adapted_scores(summary))


def _require_room(out: Path) -> None:
    """Before the work, and without leaving anything behind."""
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest) as trial:
            trial.write(bytes(_MODEL_BYTES))
            trial.flush()
    except OSError as error:
        raise ElscopeError(f"{out} cannot be written: {error.strerror}") from None


def _copied(model: Path, target: Path) -> Path:
    """File by file, because `copytree` would hide a full disk in an error of its own."""
    target.mkdir(parents=True, exist_ok=True)
    for file in model.iterdir():
        (target / file.name).write_bytes(file.read_bytes())
    return target


def _earlier_models(out: Path) -> set[Path]:
    """Only an adapted model is ever replaced."""
    if out.exists() and not out.is_dir():
        raise ElscopeError(f"{out} is a file, and --out names a folder")
    if not (out / INDEX_FILE).exists():
        return set()
    earlier = Champions.of(out)
    if earlier.classifier.profile != ADAPTED:
        raise ElscopeError(f"{out} holds champions that `elscope adapt` did not make. Choose another --out.")
    return {out / Path(champion.folder).name for champion in (earlier.classifier, earlier.segmenter)}
