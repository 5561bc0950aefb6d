import copy

import pytest
import timm
import torch

from elscope.errors import ElscopeError
from elscope.networks.classifier import build_classifier
from elscope.networks.depthwise import speed_up_strided_depthwise
from elscope.networks.segmenter import ARCHITECTURES, build_segmenter

from samples import RANDOM_LITE0
from workspaces import Workspace, free_port


def backbone(**changes):
    return RANDOM_LITE0.model_copy(update=changes)


@pytest.mark.parametrize("architecture", sorted(set(ARCHITECTURES) - {"DPT"}))  # DPT takes only transformers
def test_every_architecture_gives_a_logit_per_pixel_and_class(architecture):
    network = build_segmenter(architecture, backbone(name="resnet18"), classes=4)
    assert network(torch.rand(2, 1, 128, 128)).shape == (2, 4, 128, 128)


@pytest.mark.parametrize("name", ["resnet18", "mobilenetv3_small_050", "vit_tiny_patch16_224"])
def test_any_timm_model_classifies(name):
    assert build_classifier(backbone(name=name), 64)(torch.rand(2, 1, 64, 64)).shape == (2, 1)


def test_packaged_weights_reach_both_tasks():
    classifier = build_classifier(backbone(weights="imagenet"), 64)
    segmenter = build_segmenter("SlimUnet", backbone(name="tu-efficientnet_lite0", weights="imagenet"), 4)
    assert torch.equal(classifier.body.conv_stem.weight, segmenter.body.encoder.model.conv_stem.weight)


def test_weights_from_a_file_are_loaded_or_refused(tmp_path):
    source = timm.create_model("resnet18")
    torch.save(source.state_dict(), tmp_path / "resnet18.pth")
    local = backbone(name="resnet18", weights=str(tmp_path / "resnet18.pth"))
    assert torch.equal(build_classifier(local, 64).body.conv1.weight, source.conv1.weight)
    assert torch.equal(build_segmenter("FPN", local, 2).body.encoder.conv1.weight, source.conv1.weight)
    with pytest.raises(ElscopeError, match="does not fit efficientnet_lite0"):
        build_classifier(backbone(weights=local.weights), 64)
    with pytest.raises(ElscopeError, match="no such file"):
        build_classifier(backbone(weights="imagnet"), 64)


def test_weights_that_no_hub_gives_are_an_error(tmp_path):
    script = (
        "from elscope.config import Backbone; from elscope.networks.classifier import build_classifier;"
        "build_classifier(Backbone(name='resnet18', weights='imagenet', frozen_convolutions=0, frozen_depthwise=0), 64)"
    )
    offline = {"HF_HUB_OFFLINE": "1", "HF_HOME": str(tmp_path), "HF_ENDPOINT": f"http://127.0.0.1:{free_port()}"}
    assert "weights of resnet18 could not be fetched" in Workspace(tmp_path).run(
        "python", "-c", script, fails=True, **offline
    )


def test_unknown_names_say_what_to_use():
    with pytest.raises(ElscopeError, match="Choose from SlimUnet"):
        build_segmenter("Unnet", backbone(name="resnet18"), 2)
    with pytest.raises(ElscopeError, match="no encoder 'tu-nothing'"):
        build_segmenter("Unet", backbone(name="tu-nothing"), 2)


def test_frozen_layers_do_not_move():
    network = build_classifier(backbone(frozen_convolutions=3, frozen_depthwise=True), 64).train()
    network(torch.rand(2, 1, 64, 64)).sum().backward()
    body = network.body
    assert body.conv_stem.weight.grad is None
    assert not body.bn1.running_mean.any()
    assert body.blocks[3][0].conv_dw.weight.grad is None
    assert body.blocks[3][0].conv_pw.weight.grad is not None


@pytest.mark.parametrize("side", [16, 17])
def test_the_fast_depthwise_path_gives_the_same_numbers(side):
    plain = torch.nn.Conv2d(4, 4, 5, stride=2, padding=2, groups=4)
    fast = copy.deepcopy(plain)
    speed_up_strided_depthwise(fast)
    assert type(fast) is not type(plain)
    features = torch.rand(2, 4, side, side, requires_grad=True)
    torch.testing.assert_close(fast(features), plain(features))
    torch.testing.assert_close(
        *(torch.autograd.grad(conv(features).square().sum(), features) for conv in (fast, plain))
    )
