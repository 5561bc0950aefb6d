import copy

import pytest
import timm
import torch
from safetensors.torch import load_file

from elscope.errors import ElscopeError
from elscope.io.packaged import STARTER_FOLDER
from elscope.networks.depthwise import speed_up_strided_depthwise
from elscope.networks.segmenter import ARCHITECTURES, build_segmenter
from elscope.papers.classifiers import build_any_classifier
from elscope.papers.wang.fusion import CoordinateAttention, MixedPooling
from elscope.workspace.params import Fusion, load_params

from samples import RANDOM_LITE0
from workspaces import CHECKOUT, Workspace, free_port


def backbone(**changes):
    return RANDOM_LITE0.model_copy(update=changes)


def classifier_on(backbone, **changes):
    params = load_params(CHECKOUT / "params.yaml").classifier
    return build_any_classifier(params.model_copy(update={"backbone": backbone, "size": 64} | changes))


@pytest.mark.parametrize("architecture", sorted(set(ARCHITECTURES) - {"DPT"}))  # DPT takes only transformers
def test_every_architecture_gives_a_logit_per_pixel_and_class(architecture):
    network = build_segmenter(architecture, backbone(name="resnet18"), classes=4)
    assert network(torch.rand(2, 1, 128, 128)).shape == (2, 4, 128, 128)


@pytest.mark.parametrize("name", ["resnet18", "mobilenetv3_small_050", "vit_tiny_patch16_224"])
def test_any_timm_model_classifies(name):
    assert classifier_on(backbone(name=name))(torch.rand(2, 1, 64, 64)).shape == (2, 1)


@pytest.mark.parametrize("name", ["vgg16", "mobilenetv2_100", "inception_v3", "densenet121", "inception_resnet_v2"])
def test_the_fusion_papers_comparison_backbones_are_there_by_name(name):
    with torch.device("meta"):
        assert classifier_on(backbone(name=name))(torch.rand(2, 1, 160, 160)).shape == (2, 1)


@pytest.mark.parametrize("switch", ["second", "mixed_pooling", "coordinate_attention"])
def test_each_part_of_the_fusion_can_be_switched_off(switch):
    def parts(fusion):
        network = classifier_on(backbone(name="resnet18"), architecture="fusion", fusion=fusion)
        assert network(torch.rand(2, 1, 64, 64)).shape == (2, 1)
        return {type(layer) for layer in network.modules()}

    whole = Fusion(second=backbone())
    assert parts(whole) - parts(whole.model_copy(update={switch: None}))


def test_mixed_pooling_is_random_only_in_training():
    maps, pooling = torch.tensor([[0.0, 0], [0, 4]]).repeat(8, 8, 1, 1), MixedPooling()
    torch.manual_seed(0)
    assert pooling(maps).unique().tolist() == [1, 4]
    assert pooling.eval()(maps).unique().tolist() == [2.5]


def test_coordinate_attention_is_a_row_weight_times_a_column_weight():
    features = torch.rand(2, 16, 5, 7) + 1
    weights = CoordinateAttention(16)(features) / features
    assert (torch.linalg.matrix_rank(weights, rtol=1e-5) == 1).all()
    assert ((weights > 0) & (weights < 1)).all()


def test_the_slim_vgg_has_the_papers_layers():
    network = classifier_on(backbone(), architecture="slim_vgg", size=120)
    filters = [layer.out_channels for layer in network.modules() if isinstance(layer, torch.nn.Conv2d)]
    assert filters == [8, 8, 16, 16, 32, 32, 32, *[64] * 6]
    assert network(torch.rand(2, 1, 120, 120)).shape == (2, 1)


def test_a_classifier_starts_from_a_segmenters_encoder():
    stored = load_file(path := STARTER_FOLDER / "weights.safetensors")
    started = classifier_on(backbone(), encoder_from=path)
    wanted = stored["segmenter.body.encoder.model.blocks.3.0.conv_pw.weight"]
    assert torch.equal(started.body.blocks[3][0].conv_pw.weight, wanted.float())
    with pytest.raises(ElscopeError, match="not a segmenter on resnet18"):
        classifier_on(backbone(name="resnet18"), encoder_from=path)


def test_packaged_weights_reach_both_tasks():
    classifier = classifier_on(backbone(weights="imagenet"))
    segmenter = build_segmenter("SlimUnet", backbone(name="tu-efficientnet_lite0", weights="imagenet"), 4)
    assert torch.equal(classifier.body.conv_stem.weight, segmenter.body.encoder.model.conv_stem.weight)


def test_weights_from_a_file_are_loaded_or_refused(tmp_path):
    source = timm.create_model("resnet18")
    torch.save(source.state_dict(), tmp_path / "resnet18.pth")
    local = backbone(name="resnet18", weights=str(tmp_path / "resnet18.pth"))
    assert torch.equal(classifier_on(local).body.conv1.weight, source.conv1.weight)
    assert torch.equal(build_segmenter("FPN", local, 2).body.encoder.conv1.weight, source.conv1.weight)
    with pytest.raises(ElscopeError, match="does not fit efficientnet_lite0"):
        classifier_on(backbone(weights=local.weights))
    with pytest.raises(ElscopeError, match="no such file"):
        classifier_on(backbone(weights="imagnet"))


@pytest.mark.slow
def test_weights_that_no_hub_gives_are_an_error(tmp_path):
    script = (
        "from elscope.workspace.params import Backbone; from elscope.papers.otamendi.faster_rcnn import build_detector;"
        "build_detector(Backbone(name='resnet18', weights='imagenet', frozen_convolutions=0, frozen_depthwise=0), 64)"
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
    network = classifier_on(backbone(frozen_convolutions=3, frozen_depthwise=True)).train()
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
