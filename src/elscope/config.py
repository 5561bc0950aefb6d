"""params.yaml, typed. Every stage checks the whole file, so a typo is named before any training starts.

A key with a default here came after the first release, and the default keeps an older file's meaning.
"""

from pathlib import Path
from typing import Annotated, Generic, Literal, Self, TypeVar

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from elscope.files import Section, Share, read_yaml
from elscope.inspection.disparity import Thresholding

Fraction = Annotated[float, Field(gt=0, le=1)]
Side = Annotated[int, Field(ge=64, multiple_of=32)]  # encoders halve it five times
Task = Literal["classifier", "segmenter"]
TASKS: tuple[Task, ...] = ("classifier", "segmenter")
DATASET_NAME = r"^[A-Za-z0-9][A-Za-z0-9_-]*$"
MethodName = TypeVar("MethodName")


class DataParams(Section):
    name: Annotated[str, Field(pattern=DATASET_NAME, coerce_numbers_to_str=True)]
    cells_per_module: Annotated[int, Field(ge=2)] | None
    masks: Literal["auto"] | Annotated[list[Literal["human", "silver", "implanted"]], Field(min_length=1)] = "auto"


class ImplantParams(Section):
    per_train_cell: PositiveInt
    at_least: NonNegativeInt = 0
    size: Side
    seed: NonNegativeInt


class TaskSweep(Section, Generic[MethodName]):
    methods: Annotated[list[MethodName], Field(min_length=1)]
    fractions: Annotated[list[Fraction], Field(min_length=1)]


class Sweep(Section):
    seeds: Annotated[list[NonNegativeInt], Field(min_length=1)]
    segmenter: TaskSweep[Literal["supervised", "pvs3"]]
    classifier: TaskSweep[Literal["supervised"]]
    detectors: dict[Annotated[str, Field(pattern=r"^[\w-]+$")], Path]


class Backbone(Section):
    name: str
    weights: str
    frozen_convolutions: NonNegativeInt
    frozen_depthwise: bool


class Training(Section):
    steps: PositiveInt
    batch_size: Annotated[int, Field(ge=2)]  # batch norm fails on one pooled image
    optimizer: Literal["adamw", "sgd"]
    learning_rate: PositiveFloat
    weight_decay: NonNegativeFloat
    warmup: Share
    ema: Annotated[float, Field(ge=0, lt=1)]


class SegmenterParams(Section):
    architecture: str
    backbone: Backbone
    size: Side
    crop: Side
    other_designs: Share
    dice_weight: NonNegativeFloat
    false_alarms: Share
    training: Training

    @model_validator(mode="after")
    def _crop_fits(self) -> Self:
        if self.crop > self.size:
            raise ValueError(f"crop ({self.crop}) must not exceed size ({self.size})")
        return self


class ClassifierParams(Section):
    backbone: Backbone
    size: Side
    other_designs: Share
    implanted_share: Annotated[float, Field(ge=0, le=0.5)]
    miss_cost: PositiveFloat
    training: Training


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
    min_points: PositiveInt = 30
    alpha: Annotated[float, Field(ge=0, le=2**0.5)] = 0.2


class AnnotationParams(Section):
    class_name: Annotated[str, Field(min_length=1)] = "anomaly"
    autoencoder: AutoencoderParams = AutoencoderParams()
    thresholding: Thresholding = Thresholding()
    outlining: Outlining = Outlining()


class SupervisedParams(Section):
    """The baseline has no settings of its own."""


class Pvs3Params(Section):
    weight: NonNegativeFloat
    positive_threshold: Share
    negative_threshold: Share
    labels_only: Annotated[float, Field(ge=0, lt=1)]
    ramp_up: Share
    cutmix: Share
    mirrored_teacher: bool


class Methods(Section):
    supervised: SupervisedParams
    pvs3: Pvs3Params


class Hardware(Section):
    accelerator: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    precision: Literal["auto", "32-true", "bf16-mixed", "16-mixed"] = "auto"


class Params(Section):
    profile: Literal["smoke", "default", "paper"]
    data: DataParams
    implants: ImplantParams
    sweep: Sweep
    segmenter: SegmenterParams
    classifier: ClassifierParams
    detector: DetectorParams
    methods: Methods
    annotation: AnnotationParams = AnnotationParams()
    hardware: Hardware = Hardware()


def load_params(path: Path = Path("params.yaml")) -> Params:
    return read_yaml(path, Params)
