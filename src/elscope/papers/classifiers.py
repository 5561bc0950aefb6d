"""The papers' classifiers, by the names that params.yaml has for them."""

from torch import nn

from elscope.data.run_data import RunData
from elscope.networks.classifier import build_classifier, timm_network
from elscope.papers.bartler import augmentation as bartler
from elscope.papers.bartler.slim_vgg import SlimVgg
from elscope.papers.otamendi import augmentation as otamendi
from elscope.papers.wang import augmentation as wang
from elscope.papers.wang.fusion import FusionNetwork
from elscope.training.classifying import classifier_recipe
from elscope.training.loop import Recipe
from elscope.workspace.params import ClassifierParams, Consistency

_STYLES = {"wang": wang.style, "bartler": bartler.style, "otamendi": otamendi.style}


def any_classifier_recipe(
    data: RunData, params: ClassifierParams, semi: Consistency | None, fraction: float, seed: int
) -> Recipe:
    style = _STYLES[params.augmentation]() if params.augmentation in _STYLES else None
    return classifier_recipe(data, params, semi, fraction, seed, build_any_classifier, style)


def build_any_classifier(params: ClassifierParams, outputs: int = 1) -> nn.Module:
    if params.architecture == "slim_vgg":
        return SlimVgg(params.size, outputs, params.dropout)
    if params.architecture == "fusion":
        backbones = filter(None, [params.backbone, params.fusion.second])
        branches = [timm_network(backbone, params.size, num_classes=0) for backbone in backbones]
        return FusionNetwork(branches, params.fusion, params.size, outputs, params.dropout)
    return build_classifier(params, outputs)
