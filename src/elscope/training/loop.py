"""The one training loop. Every method keeps an EMA teacher, and the teacher is the result."""

import copy
import io
import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import torch
from lightning_fabric import Fabric
from torch import Tensor, nn
from torch.utils.data import DataLoader

from elscope.errors import ElscopeError
from elscope.io.files import write_bytes
from elscope.io.progress import with_progress
from elscope.training.hardware import loader_workers, memory_format
from elscope.workspace.params import Training

History = list[dict[str, float]]
# (student, teacher, batch, progress from 0 to 1) -> values to log, of which "loss" is minimised
Method = Callable[[nn.Module, nn.Module, Any, float], dict[str, Tensor]]

_REPORTS = 20
_SEEDS_APART = 100_003
_SECONDS_BETWEEN_CHECKPOINTS = 30


@dataclass(frozen=True)
class Recipe:
    network: nn.Module
    method: Method
    batches: Any  # a dataclass with a `seed`, indexed by step
    params: Training
    seed: int
    labelled_images: int
    validate: Callable[[nn.Module, Fabric], dict[str, Tensor]] | None = None  # the teacher's figures for the val curves


def train(
    recipe: Recipe, fabric: Fabric, checkpoint: Path, report: Callable[[History], None]
) -> tuple[nn.Module, History]:
    """Train, or go on from `checkpoint`. Returns the teacher on the CPU, and the means of the logged values."""
    params = recipe.params
    student = recipe.network.to(fabric.device, memory_format=memory_format(fabric)).train()  # type: ignore[call-overload]
    teacher = copy.deepcopy(student).requires_grad_(False).eval()
    optimizer = _optimizer(student, params)
    parts = {"student": student, "teacher": teacher, "optimizer": optimizer}

    history: History = []
    logged: dict[str, list[Tensor]] = defaultdict(list)  # since the last entry of the history
    first = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, map_location=fabric.device, weights_only=True)
        for name, part in parts.items():
            part.load_state_dict(saved[name])
        history = saved["history"]
        logged.update(saved.get("logged", {}))
        first = saved.get("step") or int(history[-1]["step"])
    if first:
        fabric.print(f"Resuming at step {first}")

    running_student, running_optimizer = fabric.setup(student, optimizer)
    seed = recipe.seed + _SEEDS_APART * fabric.global_rank  # each process draws batches of its own
    loader = DataLoader(
        replace(recipe.batches, seed=seed),
        batch_size=None,
        sampler=range(first, params.steps),
        num_workers=loader_workers(fabric),
    )
    saved_at = time.monotonic()
    batches = with_progress(loader, "Steps", params.steps, first) if fabric.is_global_zero else loader
    for step, batch in enumerate(batches, first):
        torch.manual_seed(seed * params.steps + step)
        for group in optimizer.param_groups:
            group["lr"] = learning_rate(step, params)
        with fabric.autocast():
            values = recipe.method(running_student, teacher, fabric.to_device(batch), step / params.steps)
        running_optimizer.zero_grad()
        fabric.backward(values["loss"])
        running_optimizer.step()
        if fabric.world_size > 1:
            _share_statistics(student, fabric)
        update_teacher(teacher, student, decay=min(params.ema, step / (step + 10)))

        for name, value in values.items():
            logged[name].append(value.detach())
        done = step + 1
        is_reported = done % math.ceil(params.steps / _REPORTS) == 0 or done == params.steps
        if is_reported:
            if recipe.validate:
                with torch.no_grad(), fabric.autocast():
                    logged |= {name: [value] for name, value in recipe.validate(teacher, fabric).items()}
            history.append({"step": done, "learning_rate": learning_rate(step, params), **_means(logged, fabric, done)})
            logged.clear()
            if fabric.world_size > 1:
                history[-1]["teacher_spread"] = _spread(teacher, fabric)
        if not fabric.is_global_zero:
            continue
        if time.monotonic() - saved_at > _SECONDS_BETWEEN_CHECKPOINTS or done == params.steps:
            state = {name: part.state_dict() for name, part in parts.items()}
            _save(state | {"history": history, "logged": dict(logged), "step": done}, checkpoint)
            saved_at = time.monotonic()
        if is_reported:
            report(history)
    return teacher.cpu(), history


def learning_rate(step: int, params: Training) -> float:
    """A linear warm-up, then half a cosine, or a tenth of the rate for the second half."""
    rise = min(1.0, (step + 1) / max(1.0, params.warmup * params.steps))
    if params.schedule == "step":
        return rise * params.learning_rate * (1 if 2 * step < params.steps else 0.1)
    fall = (1 + math.cos(math.pi * step / params.steps)) / 2
    return rise * (params.final_learning_rate + (params.learning_rate - params.final_learning_rate) * fall)


@torch.no_grad()
def update_teacher(teacher: nn.Module, student: nn.Module, decay: float) -> None:
    """The exponential moving average of the weights, and of the batch-norm statistics too."""
    averaged, current = (
        [tensor for tensor in chain(network.parameters(), network.buffers()) if tensor.is_floating_point()]
        for network in (teacher, student)
    )
    torch._foreach_lerp_(averaged, current, 1 - decay)


@torch.no_grad()
def _share_statistics(student: nn.Module, fabric: Fabric) -> None:
    """DDP keeps the weights equal. With equal batch-norm statistics too, so are the teachers."""
    statistics = [tensor for tensor in student.buffers() if tensor.is_floating_point()]
    if statistics:
        means: Any = fabric.all_reduce(nn.utils.parameters_to_vector(statistics))
        for tensor, mean in zip(statistics, means.split([tensor.numel() for tensor in statistics]), strict=True):
            tensor.copy_(mean.view_as(tensor))


def _spread(network: nn.Module, fabric: Fabric) -> float:
    """The largest difference between the processes' copies."""
    copies: Any = fabric.all_gather(torch.cat([tensor.flatten().float() for tensor in network.state_dict().values()]))
    return (copies - copies[0]).abs().max().item()


def _means(logged: dict[str, list[Tensor]], fabric: Fabric, step: int) -> dict[str, float]:
    reduced: Any = {name: fabric.all_reduce(torch.stack(series).mean()) for name, series in logged.items()}
    if not math.isfinite(reduced["loss"]):
        raise ElscopeError(f"The loss diverged by step {step}: lower learning_rate in params.yaml")
    return {name: mean.item() for name, mean in reduced.items()}


def _save(state: dict[str, Any], checkpoint: Path) -> None:
    content = io.BytesIO()  # torch's own writer turns a full disk into an obscure RuntimeError
    torch.save(state, content)
    write_bytes(checkpoint, content.getvalue())


def _optimizer(network: nn.Module, params: Training) -> torch.optim.Optimizer:
    weights = [weight for weight in network.parameters() if weight.requires_grad]
    optimizers: dict[str, Callable[..., torch.optim.Optimizer]] = {
        "adamw": partial(torch.optim.AdamW, fused=True),
        "adam": partial(torch.optim.Adam, fused=True),
        "adagrad": torch.optim.Adagrad,
        "sgd": partial(torch.optim.SGD, momentum=0.9),
    }
    return optimizers[params.optimizer](weights, params.learning_rate, weight_decay=params.weight_decay)
