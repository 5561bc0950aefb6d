"""Choose the device and the precision."""

import ctypes
import os
import platform

import torch
from lightning_fabric import Fabric
from lightning_fabric.strategies import DDPStrategy

from elscope.config import Hardware
from elscope.errors import ElscopeError
from elscope.threads import cores

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # glibc's malloc.h


def start_fabric(params: Hardware) -> Fabric:
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    accelerator = params.accelerator
    device = next(name for name, there in available.items() if there) if accelerator == "auto" else accelerator
    if not available[device]:
        raise ElscopeError(f"params.yaml: hardware.accelerator is {device}, but torch finds no such device")
    if device == "cpu":
        _keep_freed_memory()
    precision = fastest_precision(device) if params.precision == "auto" else params.precision
    if params.devices == 1:
        return Fabric(accelerator=device, devices=1, precision=precision)  # type: ignore[arg-type]
    if device == "mps" or (device == "cuda" and torch.cuda.device_count() < params.devices):
        raise ElscopeError(f"params.yaml: hardware.devices is {params.devices}, but torch finds fewer {device} devices")
    os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo0" if platform.system() == "Darwin" else "lo")  # one machine
    # The loop averages batch-norm statistics itself, where DDP would copy the first process's.
    strategy = DDPStrategy(find_unused_parameters=True, broadcast_buffers=False)
    fabric = Fabric(accelerator=device, devices=params.devices, strategy=strategy, precision=precision)  # type: ignore[arg-type]
    fabric.launch()  # runs this command again in the other processes
    return fabric


def fastest_precision(device: str) -> str:
    """bfloat16 pays only where the hardware has it."""
    if device == "cuda":
        return "bf16-mixed" if torch.cuda.is_bf16_supported(including_emulation=False) else "16-mixed"
    if device == "cpu" and torch.cpu._is_avx512_bf16_supported():
        return "bf16-mixed"
    return "32-true"


def loader_workers(fabric: Fabric) -> int:
    """A CPU run needs every core for the step; a GPU must be fed from the side."""
    return 0 if fabric.device.type == "cpu" else min(8, max(1, cores() // fabric.world_size - 1))


def _keep_freed_memory() -> None:
    """glibc returns every large tensor to the kernel, and the page faults can halve the speed."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
