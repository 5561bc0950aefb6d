"""What runs an ONNX file: OpenVINO on the CPU, or ONNX Runtime on a CUDA GPU."""

import os
import platform
import queue
import sys
import threading
from collections import defaultdict
from concurrent.futures import Future
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from elscope.errors import ElscopeError
from elscope.inference.gpu import CUDA, gpu_problem
from elscope.io.threads import cores

Outputs = list[np.ndarray]
Network = Path | bytes  # a file, or an ONNX model in memory
FULL_PRECISION = "f32"

_OPENVINO_SETUP = threading.Lock()


class Runtime(Protocol):
    device: str
    precision: str  # that it really computes in: f32, bf16, f16 or tf32
    any_shape: bool  # whether it can take another shape than the square that the network was exported for

    def __call__(self, image: np.ndarray) -> Outputs:
        """From one image (1, 1, height, width). For many threads."""


def load_runtime(path: Network, size: int, *, full_precision: bool) -> Runtime:
    """ELSCOPE_RUNTIME chooses. Unset, it is ONNX Runtime where that gets a GPU to work."""
    name = os.environ.get("ELSCOPE_RUNTIME")
    if not name and not runs_on_openvino():
        return OnnxRuntime(path, full_precision=full_precision)
    if name in (None, "", "openvino"):
        _warn_of_unused_gpu()
        return OpenVino(path, size, full_precision=full_precision)
    if name == "onnxruntime" and find_spec("onnxruntime"):
        return OnnxRuntime(path, full_precision=full_precision)
    raise ElscopeError(f"ELSCOPE_RUNTIME is {name!r}: it takes openvino, or onnxruntime once that is installed")


def runs_on_openvino() -> bool:
    name = os.environ.get("ELSCOPE_RUNTIME")
    return name == "openvino" if name else gpu_problem() is not None and find_spec("openvino") is not None


def int8_precisions() -> dict[str, bool]:
    """The names of this CPU's ways to run a quantised network, fastest first, and whether its floats are full."""
    if platform.machine().lower() not in ("x86_64", "amd64"):  # elsewhere int8 is only simulated
        return {}
    native = _openvino().get_property("CPU", "INFERENCE_PRECISION_HINT").get_type_name()
    return {f"int8+{native}": False, f"int8+{FULL_PRECISION}": True}


class OpenVino:
    """One image for each core. On a CPU that beats batches, whose feature maps do not fit the cache."""

    device, any_shape = "CPU", True

    def __init__(self, path: Network, size: int, *, full_precision: bool) -> None:
        # Pinned, the threads of several processes would crowd onto the same cores.
        options = {"PERFORMANCE_HINT": "THROUGHPUT", "NUM_STREAMS": str(cores()), "ENABLE_CPU_PINNING": "NO"}
        if full_precision:  # otherwise bfloat16, where the CPU has it
            options["INFERENCE_PRECISION_HINT"] = "f32"
        with _OPENVINO_SETUP:  # now, because a promotion may delete the file before another shape is met
            network = _read_onnx(path)
        self._compile = cache(lambda shape: _compiled(network, path, shape, options))
        self._idle_requests: dict[tuple[int, ...], queue.SimpleQueue[Any]] = defaultdict(queue.SimpleQueue)
        # A process's first inference sets up OpenVINO's NumPy bindings, and deadlocks if two threads are in it.
        with _OPENVINO_SETUP:
            compiled = self._compile((size, size))
            request = compiled.create_infer_request()
            request.infer(np.zeros((1, 1, size, size), np.float32))
        self.precision = compiled.get_property("INFERENCE_PRECISION_HINT").get_type_name()
        self._idle_requests[size, size].put(request)

    def __call__(self, image: np.ndarray) -> Outputs:
        idle = self._idle_requests[image.shape[2:]]
        try:
            request = idle.get_nowait()
        except queue.Empty:
            with _OPENVINO_SETUP:
                request = self._compile(image.shape[2:]).create_infer_request()
        try:
            return [output[0] for output in request.infer(image, share_inputs=True).to_tuple()]
        finally:
            idle.put(request)


class OnnxRuntime:
    """The images that arrive while the device is busy form the next batch, from whichever cells and requests."""

    any_shape = False

    def __init__(self, path: Network, *, full_precision: bool) -> None:
        import onnxruntime

        cuda = []
        _warn_of_unused_gpu()
        if gpu_problem() is None:
            # The default search for the best convolution starts again with each new batch size.
            cuda = [(CUDA, {"use_tf32": int(not full_precision), "cudnn_conv_algo_search": "HEURISTIC"})]
        try:
            self._session = onnxruntime.InferenceSession(path, providers=[*cuda, "CPUExecutionProvider"])
        except Exception as error:  # its errors have no common class
            raise _unloadable(path, error) from None
        self.device = "GPU" if CUDA in self._session.get_providers() else "CPU"
        self.precision = "tf32" if self.device == "GPU" and not full_precision else FULL_PRECISION
        self._most = 1 if self._session.get_inputs()[0].shape[0] == 1 else 64
        self._waiting: queue.SimpleQueue[tuple[np.ndarray, Future[Outputs]]] = queue.SimpleQueue()
        self._device = threading.Lock()

    def __call__(self, image: np.ndarray) -> Outputs:
        answer: Future[Outputs] = Future()
        self._waiting.put((image, answer))
        with self._device:
            while not answer.done():
                self._run_waiting()
        return answer.result()

    def _run_waiting(self) -> None:
        images, answers = zip(
            *(self._waiting.get() for _ in range(min(self._waiting.qsize(), self._most))), strict=True
        )
        try:
            outputs = self._session.run(None, {"images": np.concatenate(images)})
        except Exception as error:
            for answer in answers:
                answer.set_exception(error)
        else:
            for answer, *own in zip(answers, *outputs, strict=True):
                answer.set_result(own)


def compile_onnx(path: Network, size: int, options: dict[str, str]) -> Any:
    """The network, compiled by OpenVINO for one grey image at a time."""
    with _OPENVINO_SETUP:
        return _compiled(_read_onnx(path), path, (size, size), options)


def _read_onnx(path: Network) -> Any:
    try:
        if isinstance(path, bytes):
            return _openvino().read_model(path)
        return _openvino().read_model(path, config={"ENABLE_MMAP": False})  # a copy over a mapped file ends in SIGBUS
    except RuntimeError as error:
        raise _unloadable(path, error) from None


def _compiled(network: Any, path: Network, shape: tuple[int, ...], options: dict[str, str]) -> Any:
    try:
        shaped = network.clone()
        shaped.reshape([1, 1, *shape])
        return _openvino().compile_model(shaped, "CPU", options)
    except RuntimeError as error:
        raise _unloadable(path, error) from None


def _unloadable(path: Network, error: Exception) -> ElscopeError:
    name = path if isinstance(path, Path) else "the network"
    return ElscopeError(f"{name} cannot be loaded: {str(error).strip().splitlines()[-1]}")


@cache
def _openvino() -> Any:
    """One for the process, so that none is torn down while another's models run."""
    import openvino

    return openvino.Core()


@cache
def _warn_of_unused_gpu() -> None:
    if (problem := gpu_problem()) and problem.is_fault:
        print(f"warning: {problem.cause}, so the CPU is used. See `elscope doctor`.", file=sys.stderr)
