"""Which runs the study has. Each is params.yaml with a few keys changed."""

from dataclasses import dataclass, field

from elscope.workspace import preset, profile

FRACTIONS = (0.05, 0.1, 0.2, 1.0)
SEGMENTERS = ("supervised", "pvs3", "unimatch")
CLASSIFIERS = ("supervised", "mean_teacher")
SEEDS_AT_20 = (0, 1, 2)

# So that it all fits 2 cores. Runs that are compared share one of these.
SHORT_SEGMENTER = {"segmenter.crop": 128, "segmenter.training.steps": 600, "segmenter.training.ema": 0.98}
SHORT_CLASSIFIER = {"classifier.size": 192, "classifier.training.steps": 400, "classifier.training.ema": 0.98}
LITE0 = {"name": "efficientnet_lite0", "weights": "imagenet", "frozen_convolutions": 9, "frozen_depthwise": True}
# EfficientNet-Lite0 has the only weights that need no hub, so its partner starts from none.
RESNET10 = {"name": "resnet10t", "weights": "random", "frozen_convolutions": 0, "frozen_depthwise": False}
SMALL_FUSION = (
    preset("wang")
    | SHORT_CLASSIFIER
    | {"classifier.backbone": LITE0, "classifier.fusion.second": RESNET10, "classifier.size": 160}
    | {"classifier.training.learning_rate": 0.001, "classifier.training.final_learning_rate": 0.00001}
)
FEW_STEPS = {"training.steps": 3, "backbone.weights": "random"}


@dataclass(frozen=True)
class Trial:
    part: str
    variant: str
    task: str
    changes: dict = field(default_factory=dict)
    method: str = "supervised"
    fraction: float = 1.0
    seed: int = 0
    data: str = "modules"  # split by module; "random" is the fusion paper's protocol; "few" a handful of cells

    @property
    def name(self):
        words = [self.part, *self.variant.lower().replace(",", "").split(), self.method, self.fraction, self.seed]
        return "-".join(map(str, words))


def trials():
    """In the order of training: a later one may start from an earlier one's weights."""
    for fraction, seed in [(fraction, 0) for fraction in FRACTIONS] + [(0.2, seed) for seed in SEEDS_AT_20[1:]]:
        for method in SEGMENTERS:
            yield Trial("segmentation", "", "segmenter", SHORT_SEGMENTER, method, fraction, seed)
    for fraction in FRACTIONS:
        for method in CLASSIFIERS:
            yield Trial("classification", "", "classifier", SHORT_CLASSIFIER, method, fraction)

    def pvs3(variant, **changes):
        changes = SHORT_SEGMENTER | {f"methods.pvs3.{key}": value for key, value in changes.items()}
        return Trial("consistency", variant, "segmenter", changes, "pvs3", 0.2)

    yield pvs3("MSE", consistency="mse")
    for positive, negative in [(0.0, 0.0), (0.2, 0.4), (0.6, 0.0)]:  # from the paper's table 7
        yield pvs3(f"SemiCE {positive}, {negative}", positive_threshold=positive, negative_threshold=negative)

    def classifier(part, variant, base, fraction=1.0, **changes):
        changes = base | {f"classifier.{key.replace('__', '.')}": value for key, value in changes.items()}
        return Trial(part, variant, "classifier", changes, fraction=fraction)

    encoder = f"runs/study/{Trial('segmentation', '', 'segmenter', fraction=0.2).name}/weights.safetensors"
    yield classifier("starts", "Implanted defects first", SHORT_CLASSIFIER, 0.2, implants_first=0.25)
    yield classifier("starts", "Encoder of a segmenter", SHORT_CLASSIFIER, 0.2, encoder_from=encoder)

    lighter = SHORT_CLASSIFIER | {"methods.mean_teacher.weight": 1.0, "methods.mean_teacher.labels_only": 0.5}
    yield Trial("starts", "Mean teacher, lighter and later", "classifier", lighter, "mean_teacher", 0.2)

    bartler = preset("bartler") | {"classifier.training.steps": 600, "classifier.training.ema": 0.95}
    yield classifier("bartler", "Oversampling", bartler, augmentation="none")
    yield classifier("bartler", "Augmentation", bartler, oversampling=None)
    yield classifier("bartler", "Both", bartler)

    yield classifier("fusion", "Both backbones", SMALL_FUSION)
    yield classifier("fusion", "Lite0 alone", SMALL_FUSION, architecture="timm")
    yield classifier("fusion", "ResNet-10 alone", SMALL_FUSION, architecture="timm", backbone=RESNET10)

    yield Trial("protocols", "Unseen modules", "classifier")
    yield Trial("protocols", "Random cells", "classifier", data="random")
    plain = {"classifier.implanted_share": 0, "classifier.blemished_share": 0, "classifier.other_designs": 0}
    yield Trial("protocols", "Random cells, with no implants or other designs", "classifier", plain, data="random")

    few_steps = {f"classifier.{key}": value for key, value in FEW_STEPS.items()}
    wang = preset("wang") | few_steps | {"classifier.fusion.second.weights": "random"}
    yield Trial("full-size", "ResNet-152 and Xception", "classifier", wang, data="few")
    yield Trial("full-size", "EfficientNet-B1", "classifier", preset("otamendi") | few_steps, data="few")
    paper = profile("paper") | {f"segmenter.{key}": value for key, value in FEW_STEPS.items()}
    yield Trial("full-size", "DeepLabV3+ on ResNet-50", "segmenter", paper, "pvs3", 0.2, data="few")
