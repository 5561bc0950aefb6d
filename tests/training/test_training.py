import dataclasses

import numpy as np
import pytest
import torch

from elscope.config import Hardware, ImplantParams, load_params
from elscope.data.implanted_set import build_implanted_set
from elscope.errors import ElscopeError
from elscope.inspection.model import ModelSpec
from elscope.networks.segmenter import build_segmenter
from elscope.training import loop
from elscope.training.batches import Batch
from elscope.training.export import check_export, export
from elscope.training.hardware import start_fabric
from elscope.training.methods import Pvs3, cutmix
from elscope.training.recipes import classifier_recipe, segmenter_recipe

from samples import RANDOM_LITE0
from workspaces import CHECKOUT

PARAMS = load_params(CHECKOUT / "params.yaml")
CPU = Hardware(accelerator="cpu", precision="32-true")


@pytest.fixture(scope="module")
def implanted(few_cells, tmp_path_factory):
    return build_implanted_set(
        few_cells, tmp_path_factory.mktemp("set"), ImplantParams(per_train_cell=1, size=64, seed=0)
    )


@pytest.fixture
def recipe(few_cells, implanted):
    training = PARAMS.segmenter.training.model_copy(update={"steps": 6, "batch_size": 4})
    params = PARAMS.segmenter.model_copy(update={"size": 64, "crop": 64, "training": training})
    return lambda pvs3: segmenter_recipe(few_cells, implanted, params, pvs3, fraction=0.5, seed=0)


def test_both_methods_see_the_same_labelled_images(recipe):
    supervised, semi = recipe(None).batches[5], recipe(PARAMS.methods.pvs3).batches[5]
    assert torch.equal(supervised.labelled.strong, semi.labelled.strong)
    assert supervised.unlabelled is None
    assert not semi.unlabelled.masks.any()


def test_the_unlabelled_pool_holds_the_real_training_cells(recipe, few_cells):
    real = recipe(PARAMS.methods.pvs3).batches.unlabelled[0].examples
    assert [example.image for example in real] == few_cells.split("train").paths()


def test_a_classifier_gets_no_implant_of_a_cell_whose_label_is_withheld(few_cells, implanted):
    real, made = classifier_recipe(few_cells, implanted, PARAMS.classifier, 0.3, 0).batches.labelled
    sources = dict(zip(implanted.paths(), implanted.rows["source"], strict=True))
    hosts = {few_cells.folder / sources[example.image] for example in made.examples}
    assert set() < hosts <= {example.image for example in real.examples} < set(few_cells.split("train").paths())


def test_a_resumed_run_ends_exactly_like_an_unbroken_one(recipe, tmp_path, monkeypatch):
    def interrupt(history):
        if len(history) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(loop, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    pvs3, reports = PARAMS.methods.pvs3, []
    unbroken, history = loop.train(recipe(pvs3), start_fabric(CPU), tmp_path / "a.pt", lambda _: None)
    with pytest.raises(KeyboardInterrupt):
        loop.train(recipe(pvs3), start_fabric(CPU), tmp_path / "b.pt", interrupt)
    resumed, same_history = loop.train(recipe(pvs3), start_fabric(CPU), tmp_path / "b.pt", reports.append)
    assert len(reports) == 2
    assert same_history == history
    assert 0 < history[-1]["pseudo_label_pass_rate"] <= 1
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), rtol=0, atol=0)


def test_divergence_is_an_error(recipe, tmp_path):
    broken = dataclasses.replace(
        recipe(None), method=lambda student, _, batch, __: {"loss": student(batch.labelled.weak).sum() * np.nan}
    )
    with pytest.raises(ElscopeError, match="diverged"):
        loop.train(broken, start_fabric(CPU), tmp_path / "a.pt", lambda _: None)


def test_the_teacher_averages_weights_and_batch_norm_statistics():
    teacher, student = torch.nn.BatchNorm2d(1), torch.nn.BatchNorm2d(1)
    student.weight.data.fill_(3)
    student.running_mean.fill_(10)
    loop.update_teacher(teacher, student, decay=0.9)
    assert (teacher.weight.item(), teacher.running_mean.item()) == pytest.approx((1.2, 1))


def test_the_consistency_weight_ramps_up():
    params = PARAMS.methods.pvs3.model_copy(update={"weight": 2, "labels_only": 0.2, "ramp_up": 0.4})
    assert [Pvs3(None, params).weight(at) for at in (0, 0.2, 0.4, 0.6, 1)] == pytest.approx([0, 0, 1, 2, 2])


@pytest.mark.parametrize("mirrored", [False, True])
def test_pseudo_labels_lie_on_the_students_pixels(recipe, mirrored):
    def by_pixel(images):
        return torch.cat([images > 0.7, images <= 0.7], dim=1) * 30.0

    labelled, unlabelled = recipe(PARAMS.methods.pvs3).batches[5]
    same_views = Batch(labelled._replace(strong=labelled.weak), unlabelled._replace(strong=unlabelled.weak))
    params = PARAMS.methods.pvs3.model_copy(update={"mirrored_teacher": mirrored, "cutmix": 1})
    values = Pvs3(lambda *_: 0, params)(by_pixel, by_pixel, same_views, 1)
    assert values["pseudo_label_pass_rate"] == 1
    assert values["loss"] < 1e-6


def test_cutmix_moves_images_and_targets_alike():
    torch.manual_seed(0)
    images = torch.rand(4, 1, 32, 32)
    mixed, targets = cutmix(images, images.repeat(1, 3, 1, 1), chance=1)
    assert torch.equal(mixed.repeat(1, 3, 1, 1), targets)
    assert 0.05 < (mixed != images).float().mean() < 0.5


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without CUDA")
def test_a_missing_device_is_named():
    with pytest.raises(ElscopeError, match="is cuda, but"):
        start_fabric(Hardware(accelerator="cuda"))


def test_the_papers_network_exports_and_a_wrong_export_is_caught(tmp_path):
    torch.manual_seed(0)
    network = build_segmenter("DeepLabV3Plus", RANDOM_LITE0.model_copy(update={"name": "resnet50"}), classes=2)
    samples = [np.random.default_rng(0).integers(255, size=(64, 64), dtype=np.uint8)]
    assert (
        export(network, ModelSpec(task="segmenter", run_id="a", size=64, classes=["crack"]), tmp_path, samples) < 1e-3
    )
    with pytest.raises(ElscopeError, match="differs from the trained network"):
        check_export(network, tmp_path, samples)  # logits, where the export gives probabilities


def test_a_network_that_cannot_be_traced_exports_too(tmp_path):
    network = build_segmenter("PSPNet", RANDOM_LITE0.model_copy(update={"name": "resnet18"}), classes=2)
    spec = ModelSpec(task="segmenter", run_id="a", size=64, classes=["crack"])
    assert export(network, spec, tmp_path, [np.full((64, 64), 200, np.uint8)]) < 1e-3
    assert {path.name for path in tmp_path.iterdir()} == {"model.onnx", "model.json"}
