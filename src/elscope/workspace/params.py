"""params.yaml, typed. Every stage checks the whole file, so a typo is named before any training starts.

A key with a default here came after the first release, and the default keeps an older file's meaning.
"""

import re
from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from elscope.compat import with_one_table
from elscope.errors import ElscopeError, explain
from elscope.inference.disparity import Thresholding
from elscope.io.files import Section, Share, read_yaml
from elscope.workspace import paths

Side = Annotated[int, Field(ge=64, multiple_of=32)]  # encoders halve it five times
Task = Literal["classifier", "segmenter"]
TASKS: tuple[Task, ...] = ("classifier", "segmenter")
DATASET_NAME = r"^[A-Za-z0-9][A-Za-z0-9_-]*$"
DatasetName = Annotated[str, Field(pattern=DATASET_NAME, coerce_numbers_to_str=True)]
RunName = Annotated[str, Field(pattern=r"^\w[\w.-]*$", coerce_numbers_to_str=True)]
Profile = Literal["smoke", "default", "adapt", "release", "study", "paper", "wang", "bartler", "otamendi"]
AUTO = "auto"  # as `data.name`: ELPV, with CSB where that is at hand
ADAPT = "adapt"  # the method that trains nothing
BACKBONE, STARTER = "backbone", "starter"  # what a run can start from, besides another run
_METHODS = {"segmenter": ["supervised", "pvs3", "unimatch"], "classifier": ["supervised", "mean_teacher", ADAPT]}
_SET_BY_RUNS = ["segmenter", "classifier", "detector", "cell_map", "methods", "heads"]


class DataParams(Section):
    name: DatasetName | Annotated[list[DatasetName], Field(min_length=1)]
    cells_per_module: Annotated[int, Field(ge=2)] | None
    masks: Literal["auto"] | Annotated[list[Literal["human", "silver", "implanted"]], Field(min_length=1)] = "auto"
    starter: bool = False
    csb: str | None = None  # where the `fetch` stage gets it: `auto` for its repository, a folder or a git address

    @property
    def names(self) -> list[str]:
        """The sets that are joined. The last is the one that annotation and review work on."""
        if self.name == AUTO:
            return ["elpv"]
        return list(dict.fromkeys(self.name)) if isinstance(self.name, list) else [self.name]


class ImplantParams(Section):
    per_train_cell: PositiveInt
    at_least: NonNegativeInt = 0
    size: Side
    seed: NonNegativeInt


class SyntheticParams(Section):
    cells: Annotated[int, Field(ge=24)] = 1200
    modern_share: Share = 0.3
    size: Side = 256
    seed: NonNegativeInt = 0


class Backbone(Section):
    name: str
    weights: str
    frozen_convolutions: NonNegativeInt
    frozen_depthwise: bool


class Training(Section):
    steps: PositiveInt
    batch_size: Annotated[int, Field(ge=2)]  # batch norm fails on one pooled image
    optimizer: Literal["adamw", "adam", "adagrad", "sgd"]
    learning_rate: PositiveFloat
    weight_decay: NonNegativeFloat
    warmup: Share
    ema: Annotated[float, Field(ge=0, lt=1)]
    schedule: Literal["cosine", "step"] = "cosine"
    final_learning_rate: NonNegativeFloat = 0


class CellHeadParams(Section):
    """`synthetic_share` is of all its cells, and the other shares are of the defective half."""

    cells_per_batch: Annotated[int, Field(ge=2)] = 4
    weight: PositiveFloat = 0.3
    implanted_share: Annotated[float, Field(ge=0, le=0.3)] = 0.15
    blemished_share: Annotated[float, Field(ge=0, le=0.3)] = 0
    degraded_share: Annotated[float, Field(ge=0, le=0.3)] = 0.1
    synthetic_share: Annotated[float, Field(ge=0, le=0.5)] = 0
    unsure_floor: Share = 0.6


class SegmenterTraining(Training):
    augmentation: Literal["elscope", "cameras", "field"] = "elscope"
    implanted_share: Annotated[float, Field(ge=0, le=0.5)] | None = None
    synthetic_share: Annotated[float, Field(ge=0, le=0.4)] = 0
    good_share: Annotated[float, Field(ge=0, le=0.25)] = 0
    cell_head: CellHeadParams | None = None
    class_weights: bool = True  # for rare classes, while the masks are few
    masks_by: Literal["cell", "module"] = "cell"  # how a fraction of the masks is drawn


class SegmenterParams(Section):
    architecture: str
    backbone: Backbone
    size: Side
    crop: Side
    other_designs: Share
    dice_weight: NonNegativeFloat
    false_alarms: Share
    training: SegmenterTraining

    @model_validator(mode="after")
    def _crop_fits(self) -> Self:
        if self.crop > self.size:
            raise ValueError(f"crop ({self.crop}) must not exceed size ({self.size})")
        return self


class Fusion(Section):
    second: Backbone | None = None
    mixed_pooling: bool = True
    coordinate_attention: bool = True


class ClassifierParams(Section):
    architecture: Literal["timm", "fusion", "slim_vgg"] = "timm"
    backbone: Backbone
    fusion: Fusion = Fusion()
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0
    encoder_from: Path | None = None
    size: Annotated[int, Field(ge=64)]
    augmentation: Literal["elscope", "wang", "bartler", "otamendi", "none"] = "elscope"
    other_designs: Share
    implanted_share: Annotated[float, Field(ge=0, le=0.5)]
    blemished_share: Annotated[float, Field(ge=0, le=0.25)] = 0
    implants_first: Annotated[float, Field(ge=0, lt=1)] = 0
    unsure_floor: Share = 0
    class_weights: bool = True
    oversampling: PositiveFloat | None = None
    balance_wafers: bool = False
    miss_cost: PositiveFloat
    good_from: Annotated[float, Field(gt=0, lt=1)] | None = None
    training: Training

    @model_validator(mode="after")
    def _encoder_fits(self) -> Self:
        if self.encoder_from and self.architecture != "timm":
            raise ValueError("encoder_from needs the architecture timm")
        return self


class DetectorParams(Section):
    backbone: Backbone
    size: Side
    training: Training


class CellMapParams(Section):
    training: Training = Training(
        steps=10000, batch_size=8, optimizer="adamw", learning_rate=0.004, weight_decay=0.03, warmup=0.02, ema=0.995
    )


class HeadParams(Section):
    """What is fitted on a trained network's features to grade a cell."""

    cells: NonNegativeInt = 400  # the most labelled training cells that a probe learns from. With 0 there are no heads
    ridge: PositiveFloat = 300


class AutoencoderParams(Section):
    size: Side = 256
    latent: PositiveInt = 200
    wafer: Literal["mono", "poly"] | None = None
    training: Training = Training(
        steps=1000, batch_size=16, optimizer="adamw", learning_rate=0.003, weight_decay=0, warmup=0.05, ema=0.98
    )


class Outlining(Section):
    """Lengths are in pixels of the autoencoder's input."""

    radius: PositiveFloat = 8
    min_points: PositiveInt = 50
    alpha: Annotated[float, Field(ge=0, le=2**0.5)] = 0.2


class AnnotationParams(Section):
    class_name: Annotated[str, Field(min_length=1)] = "anomaly"
    autoencoder: AutoencoderParams = AutoencoderParams()
    thresholding: Thresholding = Thresholding()
    outlining: Outlining = Outlining()


class SupervisedParams(Section):
    """The baseline has no settings of its own."""


class Consistency(Section):
    """What the semi-supervised methods share: how much unlabelled images count, and from when."""

    weight: NonNegativeFloat
    labels_only: Annotated[float, Field(ge=0, lt=1)]
    ramp_up: Share
    own_pass: bool = False  # unlabelled images pass the student apart, and leave its batch-norm statistics alone


class PseudoLabelling(Consistency):
    """What the methods for masks share. The defaults are the papers' forms."""

    cutmix: Share
    unlabelled_ratio: PositiveFloat = 1  # unlabelled crops that the student learns from, for each labelled one
    candidates: Annotated[int, Field(ge=1, le=8)] = 1  # crops that the teacher looks at for each that is used
    defect_threshold: Share | None = None  # for pseudo-labels other than the background, in place of the method's own
    dice_weight: NonNegativeFloat = 0


class Pvs3Params(PseudoLabelling):
    positive_threshold: Share
    negative_threshold: Share
    mirrored_teacher: bool
    consistency: Literal["semice", "mse"] = "semice"


class UniMatchParams(PseudoLabelling):
    threshold: Share
    feature_dropout: Annotated[float, Field(ge=0, lt=1)]


class AdaptParams(Section):
    thorough: bool = False
    false_alarms: Annotated[float, Field(gt=0, lt=1)] = 0.05


class Methods(Section):
    supervised: SupervisedParams
    pvs3: Pvs3Params
    unimatch: UniMatchParams = UniMatchParams(
        weight=1, labels_only=0.4, ramp_up=0.15, threshold=0.95, cutmix=0.5, feature_dropout=0.5
    )
    mean_teacher: Consistency = Consistency(weight=4, labels_only=0.3, ramp_up=0.2)
    adapt: AdaptParams = AdaptParams()


class Fold(Section):
    """What a run leaves out of train and val together, to be scored on it."""

    sources: list[str] = []  # such as elpv or csb-CSIR
    modules: tuple[NonNegativeInt, PositiveInt] | None = None  # [1, 3] is the second of three parts of the others


class RunParams(Section):
    """A row of the table `runs`."""

    start: RunName  # `backbone`, `starter` or another run. It has no default, because DVC must find it in the file
    task: Task | Literal["detector", "cell_map"] = "segmenter"
    method: Literal["supervised", "pvs3", "unimatch", "mean_teacher", "adapt"] = "supervised"
    fraction: Share = 1.0  # of the labels. With 0, a segmenter learns from the synthetic cells alone
    seed: NonNegativeInt = 0
    data: list[DatasetName] | None = None  # some of the sets in `data.name`; None takes them all
    unlabelled: list[DatasetName] = []  # others of those sets, whose training images join without their labels
    fold: Fold | None = None
    split: Literal["modules", "folders", "random"] = "modules"  # the other two are the papers' protocols
    boxes: Path | None = None  # a detector's folder of Pascal VOC files
    promote: bool = True
    study: RunName | None = None  # the table that it belongs to
    title: str = ""  # of its row there
    set: dict[str, Any] = {}  # keys of params.yaml that differ for this run, with dots between their parts
    folder: Path | None = None  # where an earlier release's dvc.yaml expects it, in place of runs/NAME

    @property
    def needs_no_data(self) -> bool:
        return self.fraction == 0 or self.task == "cell_map"

    @property
    def is_comparable(self) -> bool:
        """Whether it is scored on the workspace's own val cells."""
        has_own_split = bool(self.data or self.fold or self.split != "modules")
        return self.task in TASKS and not (self.needs_no_data or has_own_split)

    @property
    def is_challenger(self) -> bool:
        return self.promote and self.is_comparable

    @model_validator(mode="after")
    def _fits_its_task(self) -> Self:
        if self.method not in (methods := _METHODS.get(self.task, ["supervised"])):
            raise ValueError(f"a {self.task} has the methods {', '.join(methods)}")
        if self.fraction == 0 and (self.task, self.method) != ("segmenter", "supervised"):
            raise ValueError("only a supervised segmenter can learn with a fraction of 0")
        if self.method == ADAPT and self.start != STARTER:
            raise ValueError("the method adapt needs `start: starter`")
        if self.task != "segmenter" and self.method != ADAPT and self.start != BACKBONE:
            raise ValueError(f"a {self.task} needs `start: backbone`")
        return self


class PromotionParams(Section):
    mode: Literal["automatic", "propose"] = "automatic"
    thorough: bool = True  # whether a new champion gets heads on DINOv2's features too


class Hardware(Section):
    accelerator: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    precision: Literal["auto", "32-true", "bf16-mixed", "16-mixed"] = "auto"
    devices: PositiveInt = 1


class Params(Section):
    profile: Profile
    data: DataParams
    runs: dict[RunName, RunParams]
    studies: dict[RunName, list[tuple[RunName, RunName]]] = {}  # each with the pairs of runs that it compares
    promotion: PromotionParams = PromotionParams()
    tracking_uri: str | None = None
    synthetic: SyntheticParams = SyntheticParams()
    implants: ImplantParams
    segmenter: SegmenterParams
    classifier: ClassifierParams
    heads: HeadParams = HeadParams()
    detector: DetectorParams
    cell_map: CellMapParams = CellMapParams()
    methods: Methods
    annotation: AnnotationParams = AnnotationParams()
    hardware: Hardware = Hardware()

    def run(self, name: str) -> RunParams:
        if name not in self.runs:
            raise ElscopeError(f"params.yaml has no run {name!r}, only {', '.join(self.runs) or 'an empty table'}")
        return self.runs[name]

    def folder_of(self, name: str) -> Path:
        return self.run(name).folder or paths.RUNS / name

    def seeds_of(self, name: str) -> list[str]:
        """The run of this name, or those that add a seed to it, as `name-seed0` does."""
        return [run for run in self.runs if re.fullmatch(rf"{re.escape(name)}(-seed\d+)?", run)]

    def of_run(self, name: str) -> "Params":
        """With the keys that the run sets, and without the table."""
        values = self.model_dump(mode="json", exclude={"runs", "studies"})
        for key, value in self.run(name).set.items():
            *parents, leaf = key.split(".")
            if not parents or parents[0] not in _SET_BY_RUNS:
                raise ValueError(f"{name}.set: {key}: a run can only set keys under {', '.join(_SET_BY_RUNS)}")
            section: Any = values
            for parent in parents:
                if not isinstance(section := section.get(parent), dict):
                    raise ValueError(f"{name}.set: {key}: unknown key")
            section[leaf] = deepcopy(value)
        try:
            return Params.model_validate(values | {"runs": {}})
        except ValidationError as error:
            raise ValueError(f"{name}.set:\n{explain(error)}") from None

    @model_validator(mode="before")
    @classmethod
    def _from_earlier_releases(cls, written: Any) -> Any:
        return with_one_table(written)

    @model_validator(mode="after")
    def _runs_fit_together(self) -> Self:
        if taken := self.runs.keys() & {BACKBONE, STARTER}:
            raise ValueError(f"runs: no run can be called {min(taken)}, which is a value of `start`")
        segmenters = [name for name, run in self.runs.items() if run.task == "segmenter"]
        for name, run in self.runs.items():
            self.of_run(name)
            if run.start == name or run.start not in (BACKBONE, STARTER, *segmenters):
                raise ValueError(f"runs.{name}.start: {run.start} is not backbone, starter or another segmenter's run")
            if run.method == ADAPT and not self.data.starter:
                raise ValueError(f"runs.{name} adapts the starter, but data.starter is off")
        compared = (name for pairs in self.studies.values() for pair in pairs for name in pair)
        if unknown := [name for name in compared if not self.seeds_of(name)]:
            raise ValueError(f"studies: there is no run {unknown[0]!r}")
        return self

    @model_validator(mode="after")
    def _both_jobs_are_trained(self) -> Self:
        challengers = {name: run.task for name, run in self.runs.items() if run.is_challenger}
        if self.data.starter or not challengers:
            return self
        if "segmenter" not in challengers.values():
            raise ValueError("runs: with data.starter off, one of the runs must be a segmenter")
        if not any(
            task == "classifier" or self.of_run(name).segmenter.training.cell_head for name, task in challengers.items()
        ):
            raise ValueError("runs: with data.starter off, a classifier or a segmenter's cell_head must grade cells")
        return self


def load_params(path: Path = Path("params.yaml")) -> Params:
    return read_yaml(path, Params)
