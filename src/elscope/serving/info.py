"""`GET /info`: which models answer, where they came from, and on what terms."""

from pydantic import BaseModel

from elscope import __version__
from elscope.inference.model import Model
from elscope.inference.record import RunRecord
from elscope.inspection.inspector import Inspector


class DataInfo(BaseModel):
    name: str
    hash: str
    credit: str


class ModelInfo(BaseModel):
    id: str
    version: str
    run: str
    run_id: str
    commit: str
    uncommitted_changes: bool
    data: DataInfo
    classes: list[str]
    scores: dict[str, dict[str, float]]  # by split, as they were when the model was evaluated
    terms: str


class Info(BaseModel):
    elscope: str
    device: str
    model_ids: dict[str, str]
    models: dict[str, ModelInfo]

    @classmethod
    def of(cls, inspector: Inspector) -> "Info":
        def described(task: str, model: Model, classes: list[str]) -> ModelInfo:
            record = RunRecord.of(model.folder)
            return ModelInfo(
                id=inspector.model_ids[task],
                version=inspector.versions[task],
                run=record.name,
                run_id=record.id,
                commit=record.git_commit,
                uncommitted_changes=record.git_dirty,
                data=DataInfo(name=record.dataset.name, hash=record.data_hash, credit=record.dataset.credit),
                classes=classes,
                scores=record.metrics,
                terms=record.terms,
            )

        classifier, segmenter = inspector.cell_models.classifier, inspector.cell_models.segmenter
        models = {
            "classifier": described("classifier", classifier, classifier.spec.as_classifier.classes),
            "segmenter": described("segmenter", segmenter, segmenter.spec.classes),
        }
        return cls(elscope=__version__, device=inspector.device, model_ids=inspector.model_ids, models=models)
