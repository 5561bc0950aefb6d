"""Each kind of training on a pretended GPU, which refuses what CUDA refuses. It shows nothing of kernels or memory."""

import dataclasses

import pytest
import torch
from lightning_fabric import Fabric
from lightning_fabric.strategies import SingleDeviceStrategy
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from elscope.data.run_data import RunData
from elscope.papers.classifiers import any_classifier_recipe
from elscope.papers.otamendi.detection import detector_recipe
from elscope.synthetic.implanted_set import build_implanted_set
from elscope.training import loop
from elscope.training.autoencoding import autoencoder_recipe
from elscope.training.cell_mapping import cell_map_recipe
from elscope.training.multitask import with_cell_head
from elscope.training.segmenting import segmenter_recipe
from elscope.workspace.params import ImplantParams, RunParams, load_params

from workspaces import CHECKOUT

GPU = torch.device("cpu", 1)
SMALL = {"segmenter.size": 64, "segmenter.crop": 64, "classifier.size": 64, "detector.size": 128}
SMALL |= {f"{task}.training.{key}": 4 for task in ("segmenter", "classifier") for key in ("steps", "batch_size")}


class PretendedGpu(TorchFunctionMode):
    """Remembers the storages that were put on `GPU`, and those that were computed from them."""

    def __init__(self):
        super().__init__()
        self.storages = {}

    def holds(self, tensor):
        return tensor.untyped_storage()._cdata in self.storages

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, getattr(function, "__name__", "")
        given = tree_leaves([args, kwargs])
        tensors = [leaf for leaf in given if isinstance(leaf, torch.Tensor)]
        is_there = any(map(self.holds, tensors))
        if name == "__get__":
            return GPU if is_there and function.__self__ is torch.Tensor.device else function(*args, **kwargs)
        if name in ("numpy", "__array__") and is_there:
            raise TypeError("cannot convert a tensor on the GPU to NumPy")
        if name == "__deepcopy__":  # its second argument is the memo, with all that has been copied
            is_there = self.holds((tensors := tensors[:1])[0])
        may_mix = name in ("__getitem__", "__setitem__", "__set__", "to", "copy_", "_has_compatible_shallow_copy_type")
        if (
            is_there
            and not may_mix
            and any(tensor.ndim and tensor.numel() and not self.holds(tensor) for tensor in tensors)
        ):
            raise RuntimeError(f"{name} mixes tensors on the GPU and on the CPU")
        result = function(*args, **kwargs)
        devices = [leaf for leaf in given if isinstance(leaf, torch.device)]
        if name == "cpu" or (name == "to" and devices):
            result = result.clone()
        if GPU in devices or (is_there and name != "cpu" and not devices):
            for tensor in tree_leaves(result):
                if isinstance(tensor, torch.Tensor):
                    self.storages[tensor.untyped_storage()._cdata] = tensor.untyped_storage()
        if name == "backward":
            self.storages |= {
                weight.grad.untyped_storage()._cdata: weight.grad.untyped_storage()
                for weight in self.weights
                if weight.grad is not None
            }
        return result


def train_on_gpu(recipe, folder):
    recipe = dataclasses.replace(recipe, params=recipe.params.model_copy(update={"steps": min(recipe.params.steps, 4)}))
    fabric = Fabric(strategy=SingleDeviceStrategy(GPU), accelerator="cpu", precision="32-true")
    with PretendedGpu() as gpu:
        gpu.weights = list(recipe.network.parameters())
        _, history = loop.train(recipe, fabric, folder / "state.pt", lambda _: None)
        assert gpu.holds(gpu.weights[0])
    return history


@pytest.fixture(scope="module")
def recipe_of(few_cells, tmp_path_factory):
    params = load_params(CHECKOUT / "params.yaml")
    params = params.model_copy(update={"runs": {"small": RunParams(start="backbone", set=SMALL)}}).of_run("small")
    cells = few_cells.thinned_to(120)
    data = RunData(
        cells,
        build_implanted_set(cells, tmp_path_factory.mktemp("set"), ImplantParams(per_train_cell=1, size=64, seed=0)),
    )

    def recipe(kind):
        task, _, method = kind.partition(" ")
        semi = getattr(params.methods, method, None)
        if task == "segmenter":
            masks = segmenter_recipe(data, params.segmenter, semi, 0.5, 0)
            return with_cell_head(masks, data, params.segmenter, params.segmenter.training.cell_head, 0.5)
        if task == "classifier":
            own = params.classifier.model_copy(update={"architecture": "fusion"} if method == "fusion" else {})
            return any_classifier_recipe(data, own, semi, 0.5, 0)
        if task == "detector":
            return detector_recipe(cells, [], params.detector, 0)
        if task == "cell_map":
            return cell_map_recipe(params.cell_map.training.model_copy(update={"batch_size": 2, "steps": 2}))
        small = params.annotation.autoencoder.model_copy(update={"size": 64})
        return autoencoder_recipe(cells, params.annotation.model_copy(update={"autoencoder": small}), 0)

    return recipe


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        "segmenter",
        "segmenter pvs3",
        "segmenter unimatch",
        "classifier",
        "classifier mean_teacher",
        "classifier fusion",
        "detector",
        "cell_map",
        "autoencoder",
    ],
)
def test_training_keeps_every_tensor_on_the_device(recipe_of, tmp_path, kind):
    assert train_on_gpu(recipe_of(kind), tmp_path)[-1]["loss"] > 0


@pytest.mark.slow
def test_a_tensor_that_was_left_on_the_cpu_is_caught(recipe_of, tmp_path):
    def step(student, teacher, batch, progress):
        return {"loss": (student(batch.labelled.weak) * torch.ones(4, 1)).sum()}

    with pytest.raises(RuntimeError, match="mixes tensors"):
        train_on_gpu(dataclasses.replace(recipe_of("classifier"), method=step), tmp_path)
