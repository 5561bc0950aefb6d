"""params.yaml, typed. Every stage checks the whole file, so a typo is named before any training starts.

A key with a default here came after the first release, and the default keeps an older file's meaning.
"""

from pathlib import Path
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from elscope.files import Section, Share, read_yaml
from elscope.inference.disparity import Thresholding

Fraction = Annotated[float, Field(gt=0, le=1)]
Side = Annotated[int, Field(ge=64, multiple_of=32)]  # encoders halve it five times
Task = Literal["classifier", "segmenter"]
TASKS: tuple[Task, ...] = ("classifier", "segmenter")
DATASET_NAME = r"^[A-Za-z0-9][A-Za-z0-9_-]*$"
DatasetName = Annotated[str, Field(pattern=DATASET_NAME, coerce_numbers_to_str=True)]
MethodName = TypeVar("MethodName")


class DataParams(Section):
    name: DatasetName | Annotated[list[DatasetName], Field(min_length=1)]
    cells_per_module: Annotated[int, Field(ge=2)] | None
    masks: Literal["auto"] | Annotated[list[Literal["human", "silver", "implanted"]], Field(min_length=1)] = "auto"
    starter: bool = False

    @property
    def names(self) -> list[str]:
        """The sets that are joined. The last is the one that annotation and review work on."""
        return list(dict.fromkeys(self.name)) if isinstance(self.name, list) else [self.name]


class ImplantParams(Section):
    per_train_cell: PositiveInt
    at_least: NonNegativeInt = 0
    size: Side
    seed: NonNegativeInt


class TaskSweep(Section, Generic[MethodName]):
    methods: list[MethodName]
    fractions: Annotated[list[Fraction], Field(min_length=1)]


class Sweep(Section):
    seeds: Annotated[list[NonNegativeInt], Field(min_length=1)]
    segmenter: TaskSweep[Literal["supervised", "pvs3", "unimatch"]]
    classifier: TaskSweep[Literal["supervised", "mean_teacher"]]
    detectors: dict[Annotated[str, Field(pattern=r"^[\w-]+$")], Path]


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
    """The three shares are of the defective half of its cells."""

    cells_per_batch: Annotated[int, Field(ge=2)] = 4
    weight: PositiveFloat = 0.3
    implanted_share: Annotated[float, Field(ge=0, le=0.3)] = 0.15
    blemished_share: Annotated[float, Field(ge=0, le=0.3)] = 0
    degraded_share: Annotated[float, Field(ge=0, le=0.3)] = 0.1
    unsure_floor: Share = 0.6


class SegmenterTraining(Training):
    augmentation: Literal["elscope", "cameras"] = "elscope"
    implanted_share: Annotated[float, Field(ge=0, le=0.5)] | None = None
    good_share: Annotated[float, Field(ge=0, le=0.25)] = 0
    cell_head: CellHeadParams | None = None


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


class Methods(Section):
    supervised: SupervisedParams
    pvs3: Pvs3Params
    unimatch: UniMatchParams = UniMatchParams(
        weight=1, labels_only=0.4, ramp_up=0.15, threshold=0.95, cutmix=0.5, feature_dropout=0.5
    )
    mean_teacher: Consistency = Consistency(weight=4, labels_only=0.3, ramp_up=0.2)


class Hardware(Section):
    accelerator: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    precision: Literal["auto", "32-true", "bf16-mixed", "16-mixed"] = "auto"
    devices: PositiveInt = 1


class Params(Section):
    profile: Literal["smoke", "default", "adapt", "paper"]
    data: DataParams
    implants: ImplantParams
    sweep: Sweep
    segmenter: SegmenterParams
    classifier: ClassifierParams
    detector: DetectorParams
    methods: Methods
    annotation: AnnotationParams = AnnotationParams()
    hardware: Hardware = Hardware()

    @model_validator(mode="after")
    def _both_jobs_are_trained(self) -> Self:
        if not self.sweep.segmenter.methods:
            raise ValueError("sweep.segmenter.methods is empty")
        if not (self.sweep.classifier.methods or self.segmenter.training.cell_head):
            raise ValueError("sweep.classifier.methods is empty, and segmenter.training has no cell_head in its place")
        return self


def load_params(path: Path = Path("params.yaml")) -> Params:
    return read_yaml(path, Params)


def with_defaults(recorded: dict[str, Any], model: type[Section] = Params) -> dict[str, Any]:
    """A run's recorded sections of params.yaml, with the keys that later releases have added to them."""
    filled = dict(recorded)
    for name in recorded.keys() & model.model_fields.keys():
        section: Any = model.model_fields[name].annotation
        is_partial = section is Methods  # a run records only its own method
        filled[name] = (
            with_defaults(recorded[name], Methods) if is_partial else section(**recorded[name]).model_dump(mode="json")
        )
    return filled
