"""The life of one training run: begin or resume, train, log, and export the network."""

import shutil
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from safetensors.torch import save
from torch import nn

from elscope.compat import as_recorded_today
from elscope.data.gate import GatePass
from elscope.inference.model import RECORD_FILE, WEIGHTS_FILE
from elscope.inference.record import RunRecord
from elscope.io.description import Description
from elscope.io.files import replacing, write_bytes, write_text
from elscope.registry.tracking import LiveLog
from elscope.training.hardware import start_fabric
from elscope.training.loop import History, Recipe, train
from elscope.workspace import paths
from elscope.workspace.git import git_state
from elscope.workspace.params import Hardware, Params
from elscope.workspace.plans import training_settings, without_scoring


def new_record(gate: GatePass, dataset: Description, **fields: Any) -> RunRecord:
    commit, is_dirty = git_state()
    lineage: dict[str, Any] = {"data_hash": gate.data_hash, "val_hash": gate.val_hash}
    lineage |= {"git_commit": commit, "git_dirty": is_dirty}
    return RunRecord(id=uuid.uuid4().hex[:12], started=time.time(), dataset=dataset, **lineage | fields)


def record_of(params: Params, name: str, gate: GatePass, dataset: Description) -> RunRecord:
    """For a row of the table of runs."""
    row = params.run(name).model_dump(include={"task", "method", "fraction", "seed"})
    return new_record(gate, dataset, run=name, profile=params.profile, params=training_settings(params, name), **row)


@dataclass
class Run:
    folder: Path
    record: RunRecord

    def train(self, recipe: Recipe, hardware: Hardware, export: Callable[[nn.Module, RunRecord, Path], float]) -> None:
        """`export` writes the trained network to a folder, and returns its difference from torch."""
        fabric, log = start_fabric(hardware), LiveLog()
        self.record.hardware = f"{fabric.device.type} {fabric.strategy.precision.precision}"
        if fabric.world_size > 1:
            self.record.hardware += f" x{fabric.world_size}"
        unfinished = paths.CHECKPOINTS / self.folder.relative_to(paths.RUNS)
        if fabric.is_global_zero:
            self._resume_or_begin(unfinished, log)
        fabric.barrier()
        if not fabric.is_global_zero:  # the other processes only lend their gradients
            train(recipe, fabric, unfinished / "state.pt", lambda history: None)
            return
        record = self.record
        print(
            f"Training {record.name} on {record.labelled_images} labelled images ({record.hardware})",
            flush=True,
        )

        def report(history: History) -> None:
            record.history = history
            log.update(record)

        try:
            log.update(record)
            network, record.history = train(recipe, fabric, unfinished / "state.pt", report)
            tensors = {name: tensor.contiguous() for name, tensor in network.state_dict().items()}
            write_bytes(self.folder / WEIGHTS_FILE, save(tensors))
            with replacing(self.folder / "network") as draft:
                record.export_difference = export(network, record, draft)
                record.seconds = time.time() - record.started
                record.write(draft / RECORD_FILE)
            write_text(self.folder / "history.csv", pd.DataFrame(record.history).to_csv(index=False))
        except BaseException as error:
            log.update(record, status="KILLED" if isinstance(error, KeyboardInterrupt) else "FAILED")
            raise
        shutil.rmtree(unfinished)

    def is_done(self) -> bool:
        """Whether the folder holds this run's model already. For runs that are no DVC stage."""
        done = self.folder / "model"
        return (done / RECORD_FILE).exists() and _identity(RunRecord.of(done)) == _identity(self.record)

    def _resume_or_begin(self, unfinished: Path, log: LiveLog) -> None:
        """Go on with an interrupted run, unless its parameters, its start or its data have changed since."""
        if (unfinished / RECORD_FILE).exists():
            earlier = RunRecord.of(unfinished)
            if _identity(earlier) == _identity(self.record):
                self.record = earlier
                return
            log.update(earlier, status="KILLED")
        shutil.rmtree(unfinished, ignore_errors=True)
        self.record.write(unfinished / RECORD_FILE)


def _identity(record: RunRecord) -> tuple[Any, ...]:
    """All that decides the weights."""
    row = record.model_dump(include={"method", "fraction", "seed", "started_from", "profile", "data_hash"})
    return row, without_scoring(as_recorded_today(record.params))
