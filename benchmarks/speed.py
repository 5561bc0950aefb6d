"""Inspection against what a user would otherwise write, side by side:

python benchmarks/speed.py MODULE_PHOTO
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from importlib.resources import files
from pathlib import Path

import httpx
import numpy as np
import openvino
import psutil

from elscope import Inspector, Settings

ELSCOPE = Path(sys.executable).with_name("elscope")
photo, cells = Path(sys.argv[1]), sorted(Path(str(files("elpv_dataset"))).glob("data/images/*.png"))[::16]


def seconds(work, repeats=5):
    """The median, after a first run that warms the caches."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times[1:]))


def command(*arguments):
    return seconds(lambda: subprocess.run([ELSCOPE, *arguments], capture_output=True, check=True), 1)


def over_http():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = psutil.Popen([ELSCOPE, "serve", "--port", str(port)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as client:
            while server.poll() is None:
                with suppress(httpx.TransportError):
                    if client.get("/readyz").status_code == 200:
                        break
                time.sleep(0.2)
            upload = {"image": (photo.name, photo.read_bytes())}
            each = seconds(lambda: client.post("/predict", files=upload).raise_for_status())
        return each, sum(process.memory_info().rss for process in [server, *server.children(recursive=True)]) / 1e9
    finally:
        server.terminate()
        server.wait()


def eager_cells_per_second():
    """The papers' DeepLabV3+ on ResNet-50 and EfficientNet-B1, at their best batch size. Weights do not matter."""
    import segmentation_models_pytorch as smp
    import timm
    import torch

    networks = [smp.DeepLabV3Plus("resnet50", encoder_weights=None, classes=4), timm.create_model("efficientnet_b1")]

    @torch.no_grad()
    def inspect(count):
        return [network.eval()(torch.rand(count, 3, 256, 256)) for network in networks]

    return max(count / seconds(partial(inspect, count), 2) for count in (1, 4))


def bare_cells_per_second():
    """The packaged int8 network alone, in OpenVINO."""
    network = openvino.Core().compile_model(
        files("elscope") / "starter/model/model.int8.xml", "CPU", {"PERFORMANCE_HINT": "THROUGHPUT"}
    )
    queue, image = openvino.AsyncInferQueue(network), np.random.default_rng(0).random((1, 1, 256, 256), np.float32)
    return 100 / seconds(lambda: ([queue.start_async(image) for _ in range(100)], queue.wait_all()), 2)


def batch_seconds(*options):
    """For each further module of a batch, without the start."""
    with tempfile.TemporaryDirectory() as scratch:
        copies = [shutil.copy(photo, Path(scratch, f"{number}{photo.suffix}")) for number in range(10)]
        few, many = (
            command("inspect", *some, "--out", f"{scratch}/out", "--report=pages", *options)
            for some in (copies[:2], copies)
        )
    return (many - few) / 8


with tempfile.TemporaryDirectory() as out:
    print(f"{os.cpu_count()} cores\none cell from a cold start: {command('inspect', cells[0], '--out', out):.2f} s")
through_http, memory = over_http()
inspector, eager, bare = Inspector(), eager_cells_per_second(), bare_cells_per_second()
count = len(inspector.inspect(photo).result.cells)
print(f"{inspector.device}; the papers' networks in eager torch: {eager:.1f} cells per second")
print(f"the module through HTTP: {through_http:.2f} s, {count / eager / through_http:.1f} times; {memory:.2f} GB held")
quick, thorough = (
    seconds(partial(model.inspect, photo), 1) for model in (inspector, Inspector(settings=Settings(thorough=True)))
)
print(f"with --thorough: {thorough:.1f} s, {thorough / quick:.1f} times as long")
without, with_pictures = batch_seconds("--no-pictures"), batch_seconds()
print(
    f"a batch: {without:.2f} s for each module, {count / without / bare:.0%} of the bare runtime's {bare:.0f} cells/s"
)
print(f"with pictures: {with_pictures:.2f} s, {with_pictures / without:.2f} times as long")
