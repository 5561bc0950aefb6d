"""What differs on other machines, as far as this one can show it."""

import subprocess
import sys
from importlib import import_module, reload
from types import SimpleNamespace

import onnxruntime
import pytest

from elscope.cli import main
from elscope.commands.servers import become_server
from elscope.errors import ElscopeError
from elscope.inference import gpu, precision, runtimes
from elscope.inference.model import Model
from elscope.io.packaged import STARTER_FOLDER
from elscope.io.threads import cores
from elscope.training import hardware
from elscope.workspace.params import Hardware


@pytest.mark.parametrize(("quota", "is_limited"), [("50000 100000", True), ("max 100000", False)])
def test_a_containers_quota_limits_the_cores(tmp_path, quota, is_limited):
    everything = cores(tmp_path)
    (tmp_path / "cpu.max").write_text(quota)
    assert cores(tmp_path) == (1 if is_limited else everything)


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_gpu_whose_libraries_do_not_load_is_named_and_the_quicker_cpu_runtime_takes_over(monkeypatch, capsys):
    monkeypatch.setattr(gpu, "driver_version", lambda: (11, 4))
    monkeypatch.setattr(runtimes, "gpu_problem", gpu.gpu_problem.__wrapped__)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [gpu.CUDA, "CPUExecutionProvider"])
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: None)
    monkeypatch.setattr(runtimes, "_warn_of_unused_gpu", runtimes._warn_of_unused_gpu.__wrapped__)
    assert isinstance(Model(STARTER_FOLDER / "model").runtime, runtimes.OpenVino)
    assert "could not load CUDA, and the driver supports CUDA up to 11.4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("checked", "error", "is_used"), [({}, 0, True), ({}, 3, False), ({"f8": False}, 0, False), ({"f8": True}, 3, True)]
)
def test_a_precision_that_nobody_has_tried_is_tried_here(monkeypatch, checked, error, is_used):
    exact = Model(STARTER_FOLDER / "model", full_precision=True)
    quick = SimpleNamespace(precision="f8", outputs=lambda cell: [one + error for one in exact.outputs(cell)])
    monkeypatch.setattr(precision, "Model", lambda _, full_precision=False: exact if full_precision else quick)
    assert (precision.load_checked(STARTER_FOLDER, checked) is quick) == is_used


def test_an_old_gpu_is_named_before_training():
    hardware.check_capability((8, 9), ["sm_75", "sm_90a", "compute_120"])
    with pytest.raises(ElscopeError, match=r"capability 6\.1, and the installed torch needs 7\.5"):
        hardware.check_capability((6, 1), ["sm_75", "sm_90a", "compute_120"])


def test_slurms_variables_do_not_change_a_run(monkeypatch):
    for name, value in {"SLURM_NTASKS": "4", "SLURM_PROCID": "2", "SLURM_LOCALID": "2", "SLURM_JOB_NAME": "el"}.items():
        monkeypatch.setenv(name, value)
    fabric = hardware.start_fabric(Hardware(accelerator="cpu"))
    assert (fabric.world_size, type(fabric._connector.cluster_environment).__name__) == (1, "LightningEnvironment")


def test_on_windows_a_server_is_waited_for(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "call", lambda command: 3 if "server" in command else 0)
    with pytest.raises(SystemExit, match="3"):
        become_server(["server"], "127.0.0.1", 0)


def test_the_service_leaves_the_loopback_only_in_a_bentos_container(monkeypatch):
    service = import_module("elscope.serving.service")
    assert service.Elscope.config["http"]["host"] == "127.0.0.1"
    with monkeypatch.context() as container:
        container.setenv("BENTO_PATH", "bento")
        assert reload(service).Elscope.config["http"]["host"] == "0.0.0.0"
    reload(service)


def test_doctor_names_the_model_and_the_device(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["doctor"])
    assert "segmenter starter-3\nInspection: CPU in " in capsys.readouterr().out
