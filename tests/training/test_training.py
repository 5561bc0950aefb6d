import copy
import dataclasses
import shutil

import numpy as np
import pytest
import torch

from elscope.data.csb import read_csb
from elscope.data.elpv import packaged_elpv
from elscope.data.run_data import RunData
from elscope.errors import ElscopeError
from elscope.inference.model import ModelSpec
from elscope.networks.segmenter import build_segmenter
from elscope.papers.classifiers import any_classifier_recipe
from elscope.synthetic.implanted_set import build_implanted_set
from elscope.training import loop
from elscope.training.augment import Augmenter
from elscope.training.batches import TrainingBatch
from elscope.training.classifying import classifier_recipe
from elscope.training.export import check_export, export
from elscope.training.hardware import start_fabric
from elscope.training.methods import MeanTeacher, Pvs3, UniMatch, cutmix, most_instructive, ramped_weight
from elscope.training.segmenting import segmenter_recipe
from elscope.workspace.editing import set_params
from elscope.workspace.params import Hardware, ImplantParams, load_params
from elscope.workspace.profiles import profile, switch_classifier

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
    return lambda pvs3: segmenter_recipe(RunData(few_cells, implanted), params, pvs3, fraction=0.5, seed=0)


def test_both_methods_see_the_same_labelled_images(recipe):
    supervised, semi = recipe(None).batches[5], recipe(PARAMS.methods.pvs3).batches[5]
    assert torch.equal(supervised.labelled.strong, semi.labelled.strong)
    assert supervised.unlabelled is None
    assert not semi.unlabelled.masks.any()


def test_the_unlabelled_pool_holds_the_real_training_cells(recipe, few_cells):
    real = recipe(PARAMS.methods.pvs3).batches.unlabelled[0].examples
    assert [example.image for example in real] == few_cells.split("train").paths()


def test_a_classifier_gets_no_implant_of_a_cell_whose_label_is_withheld(few_cells, implanted):
    real, made, blemished = classifier_recipe(
        RunData(few_cells, implanted), PARAMS.classifier, None, 0.3, 0
    ).batches.labelled
    sources = dict(zip(implanted.paths(), implanted.rows["source"], strict=True))
    hosts = {few_cells.folder / sources[example.image] for example in made.examples}
    hosts |= {example.image for example in blemished.examples}
    assert set() < hosts <= {example.image for example in real.examples} < set(few_cells.split("train").paths())


@pytest.mark.slow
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
    assert history[-1]["val_loss"] != history[0]["val_loss"]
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
    assert [ramped_weight(params, at) for at in (0, 0.2, 0.4, 0.6, 1)] == pytest.approx([0, 0, 1, 2, 2])


@pytest.mark.parametrize("mirrored", [False, True])
def test_pseudo_labels_lie_on_the_students_pixels(recipe, mirrored):
    labelled, unlabelled = recipe(PARAMS.methods.pvs3).batches[5]
    same_views = TrainingBatch(labelled._replace(strong=labelled.weak), unlabelled._replace(strong=unlabelled.weak))
    params = PARAMS.methods.pvs3.model_copy(update={"mirrored_teacher": mirrored, "cutmix": 1})
    values = Pvs3(lambda *_: 0, params)(by_pixel, by_pixel, same_views, 1)
    assert values["pseudo_label_pass_rate"] == 1
    assert values["loss"] < 1e-6


class ByPixel(torch.nn.Module):
    def forward(self, images, repeated=0, dropout=0):
        logits = torch.cat([images > 0.7, images <= 0.7], dim=1) * 30.0
        return torch.cat([logits, logits[len(logits) - repeated :]])


by_pixel = ByPixel()


def test_the_teacher_picks_the_crops_with_defects():
    predictions = torch.zeros(24, 3, 8, 8)
    predictions[:, 0], predictions[:, 2, 0] = 0.5, 1  # every crop has a busbar
    predictions[[3, 11, 20], 1, 4, :3] = 1
    chosen = most_instructive(predictions, candidates=3).tolist()
    assert {3, 11, 20} < set(chosen)
    assert len(set(chosen)) == 8


def test_unlabelled_crops_leave_the_batch_norm_statistics_alone(recipe):
    semi = recipe(PARAMS.methods.pvs3)
    alone, taught, batch = copy.deepcopy(semi.network), semi.network, semi.batches[5]
    semi.method(taught.train(), copy.deepcopy(taught).eval(), batch, 1)
    alone.train()(batch.labelled.strong)
    statistics = [[buffer for buffer in one.buffers() if buffer.is_floating_point()] for one in (taught, alone)]
    torch.testing.assert_close(*statistics)


def test_unimatch_teaches_both_strong_views_with_the_weak_ones_labels(recipe):
    params = PARAMS.methods.unimatch.model_copy(update={"cutmix": 1, "candidates": 1, "dice_weight": 0})
    labelled, unlabelled = recipe(params).batches[5]
    assert not torch.equal(unlabelled.strong, unlabelled.other_strong)

    def loss(strong, other_strong):
        batch = TrainingBatch(labelled, unlabelled._replace(strong=strong, other_strong=other_strong))
        return UniMatch(lambda *_: 0, params)(by_pixel, None, batch, 1)["loss"]

    same, opposite = unlabelled.weak, (unlabelled.weak <= 0.7).float()
    assert [loss(same, same), loss(opposite, same), loss(same, opposite)] == pytest.approx(
        [0, 30 / 4, 30 / 4], abs=1e-3
    )


def test_only_the_repeated_images_lose_features(recipe):
    network, images = recipe(None).network.eval(), torch.rand(3, 1, 64, 64)
    plain, repeated = network(images), network(images, 2, 0.5)
    torch.testing.assert_close(repeated[:3], plain, rtol=1e-4, atol=1e-4)
    assert not torch.allclose(repeated[3:], plain[1:], atol=1e-3)


def test_mean_teacher_learns_from_cells_whose_label_is_withheld(few_cells, implanted):
    params = PARAMS.methods.mean_teacher.model_copy(update={"own_pass": False})
    batches = classifier_recipe(RunData(few_cells, implanted), PARAMS.classifier, params, 0.1, 0).batches
    assert len(batches.unlabelled[0].examples) == len(few_cells.split("train"))
    student, teacher = (lambda images, logit=logit: torch.full((len(images), 1), logit) for logit in (0.0, 30.0))
    assert MeanTeacher(lambda *_: 0, params)(student, teacher, batches[899], 1)["loss"] == params.weight / 4


@pytest.mark.parametrize(("name", "ratio"), [("bartler", 2), ("otamendi", 1)])
def test_oversampling_reaches_its_ratio_and_loses_no_cell(implanted, name, ratio):
    params = PARAMS.classifier.model_copy(
        update={key: profile(name)[f"classifier.{key}"] for key in ("oversampling", "balance_wafers")}
    )
    examples = classifier_recipe(RunData(packaged_elpv(), implanted), params, None, 1, 0).batches.labelled[0].examples
    defective = [example for example in examples if example.labels[0] >= 0.5]
    assert len(examples) / len(defective) == pytest.approx(ratio + 1, abs=0.01)
    assert len({example.image for example in examples}) == 1686
    assert (
        np.mean([example.is_mono for example in defective]) == pytest.approx(0.5, abs=0.01)
    ) == params.balance_wafers


def test_a_classifier_can_open_on_implants_alone(few_cells, implanted):
    params = PARAMS.classifier.model_copy(update={"implants_first": 0.5, "size": 64})
    batches = classifier_recipe(RunData(few_cells, implanted), params, None, 1, 0).batches
    assert batches[params.training.steps // 2 - 1].labelled.labels.flatten().tolist() == [0] * 8 + [1] * 8
    assert batches[params.training.steps // 2].labelled.labels.flatten().tolist() != [0] * 8 + [1] * 8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wang", "bartler", "otamendi"])
def test_each_papers_classifier_trains_and_exports(few_cells, implanted, tmp_path, name):
    path = shutil.copy(CHECKOUT / "params.yaml", tmp_path / "params.yaml")
    switch_classifier(path, name)
    small = {"size": 96, "backbone.weights": "random", "training.steps": 2, "training.batch_size": 4}
    if name == "wang":
        small |= {"fusion.second.weights": "random", "backbone.name": "resnet18"}
    set_params(path, {f"classifier.{key}": value for key, value in small.items()})
    recipe = any_classifier_recipe(RunData(few_cells, implanted), load_params(path).classifier, None, 1, 0)
    network, history = loop.train(recipe, start_fabric(CPU), tmp_path / "state.pt", lambda _: None)
    spec = ModelSpec(task="classifier", run_id="a", size=96, classes=["defective"])
    assert len(history) == 2
    assert (
        export(network, spec, tmp_path, [np.random.default_rng(0).integers(255, size=(96, 96), dtype=np.uint8)]) < 1e-3
    )


def test_most_real_crops_hold_a_defect_and_nearly_half_a_crack(shared_data, tmp_path):
    cells = read_csb(shared_data / "csb", tmp_path)[0].thinned_to(500)
    batches = segmenter_recipe(RunData(cells, cells.split("none")), PARAMS.segmenter, None, 1, 0).batches
    masks = torch.cat([batches[step].labelled.masks for step in range(25)])
    assert 0.4 < (masks == 1).any(dim=(1, 2)).float().mean() < 0.7


def test_a_crop_can_be_made_to_hold_a_small_defect():
    cell, mask = np.full((256, 256), 200, np.uint8), np.zeros((256, 256), np.uint8)
    mask[125:131, 30:36] = 2
    augment, rng = Augmenter(64, other_designs=0), np.random.default_rng(0)
    held = [np.mean([augment(cell, mask, rng, focus).mask.any() for _ in range(30)]) for focus in (0, 2)]
    assert held[0] < 0.5 < held[1] == 1


def test_the_schedules():
    cosine = PARAMS.classifier.training.model_copy(
        update={"steps": 100, "learning_rate": 1, "final_learning_rate": 0.2}
    )
    assert [loop.learning_rate(step, cosine) for step in (0, 50, 100)] == pytest.approx([0.2, 0.6, 0.2])
    stepped = cosine.model_copy(update={"schedule": "step"})
    assert [loop.learning_rate(step, stepped) for step in (49, 50)] == pytest.approx([1, 0.1])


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


@pytest.mark.slow
def test_the_papers_network_exports_and_a_wrong_export_is_caught(tmp_path):
    torch.manual_seed(0)
    network = build_segmenter("DeepLabV3Plus", RANDOM_LITE0.model_copy(update={"name": "resnet50"}), classes=2)
    samples = [np.random.default_rng(0).integers(255, size=(64, 64), dtype=np.uint8)]
    assert (
        export(network, ModelSpec(task="segmenter", run_id="a", size=64, classes=["crack"]), tmp_path, samples) < 1e-3
    )
    with pytest.raises(ElscopeError, match="differs from the trained network"):
        check_export(network, tmp_path, samples)  # logits, where the export gives probabilities


@pytest.mark.slow
def test_a_network_that_cannot_be_traced_exports_too(tmp_path):
    network = build_segmenter("PSPNet", RANDOM_LITE0.model_copy(update={"name": "resnet18"}), classes=2)
    spec = ModelSpec(task="segmenter", run_id="a", size=64, classes=["crack"])
    assert export(network, spec, tmp_path, [np.full((64, 64), 200, np.uint8)]) < 1e-3
    assert {path.name for path in tmp_path.iterdir()} == {"model.onnx", "model.json"}
