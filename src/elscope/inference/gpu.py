"""Whether inspection can use a GPU, and if not, why."""

import ctypes
import os
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

CUDA = "CUDAExecutionProvider"

_DEVICES = ("/dev/nvidiactl", "/dev/dxg")  # the second is WSL2's
# An ONNX model of one convolution. Only running one shows whether CUDA's libraries and cuDNN load.
_CONVOLUTION = bytes.fromhex(
    "08083a4e0a0f0a01780a01781201792204436f6e761201675a1b0a017812160a14080112100a0208010a0208"
    "010a0208010a020801621b0a017912160a14080112100a0208010a0208010a0208010a02080142040a00100d"
)


class Problem(NamedTuple):
    cause: str
    is_fault: bool = False  # a GPU was meant to be used


@cache
def driver_version() -> tuple[int, int] | None:
    """The newest CUDA that NVIDIA's driver supports, or None without one."""
    if os.name == "nt" or any(Path(device).exists() for device in _DEVICES):
        with suppress(OSError):
            version = ctypes.c_int()
            ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1").cuDriverGetVersion(ctypes.byref(version))
            return version.value // 1000, version.value % 1000 // 10
    return None


@cache
def gpu_problem() -> Problem | None:
    if driver_version() is None:
        return Problem("no NVIDIA GPU with a driver was found")
    if find_spec("onnxruntime") is None:
        return Problem("ONNX Runtime is not installed: install elscope with its `gpu` extra")
    import onnxruntime

    if CUDA not in onnxruntime.get_available_providers():
        return Problem("this ONNX Runtime is the CPU build: replace it with elscope's `gpu` extra")
    with suppress(Exception):  # its errors have no common class
        onnxruntime.preload_dlls()  # finds the CUDA libraries that pip has installed
        session = onnxruntime.InferenceSession(_CONVOLUTION, providers=[CUDA, "CPUExecutionProvider"])
        session.run(None, {"x": np.ones((1, 1, 1, 1), np.float32)})
        if CUDA in session.get_providers():
            return None
    driver = "{}.{}".format(*driver_version() or (0, 0))
    return Problem(f"ONNX Runtime could not load CUDA, and the driver supports CUDA up to {driver}", is_fault=True)
