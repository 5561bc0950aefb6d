"""Inspection against what a user would otherwise write, side by side. In a trained workspace:

python benchmarks/speed.py MODULE_PHOTO
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import psutil

from elscope.imaging.cell import prepare
from elscope.imaging.read import read_image
from elscope.inspection.inspector import Inspector
from elscope.threads import overlapped

ELSCOPE = Path(sys.executable).with_name("elscope")
photo, cells = Path(sys.argv[1]), sorted(Path("data/cells/images").iterdir())[::5]


def seconds(work, repeats=7):
    """The median, after a first run that warms the caches."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times[1:]))


def command(*arguments):
    return seconds(lambda: subprocess.run([ELSCOPE, *arguments], capture_output=True, check=True), 5)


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
            files = {"image": (photo.name, photo.read_bytes())}
            each = seconds(lambda: client.post("/predict", files=files).raise_for_status())
            list(overlapped(lambda _: client.post("/predict", files=files).raise_for_status(), range(12)))
        return each, sum(one.memory_info().rss for one in [server, *server.children(recursive=True)]) / 1e9
    finally:
        server.terminate()
        server.wait()


def eager_cells_per_second(size):
    """The papers' DeepLabV3+ on ResNet-50 and EfficientNet-B1, at their best batch size. Weights do not matter."""
    import segmentation_models_pytorch as smp
    import timm
    import torch

    networks = [smp.DeepLabV3Plus("resnet50", encoder_weights=None, classes=4), timm.create_model("efficientnet_b1")]

    @torch.no_grad()
    def inspect(paths):
        batch = torch.from_numpy(np.stack([prepare(read_image(path), size) for path in paths]))[:, None] / 255
        return [network.eval()(batch.repeat(1, 3, 1, 1)) for network in networks]

    return max(count / seconds(lambda count=count: inspect(cells[:count]), 3) for count in (1, 8))


print(f"{os.cpu_count()} cores\n--help: {command('--help'):.2f} s")
with tempfile.TemporaryDirectory() as out:
    print(f"one cell from a cold start: {command('inspect', cells[0], '--out', out):.2f} s")
print("the module through HTTP: {:.2f} s; the service holds {:.2f} GB".format(*over_http()))

inspector = Inspector()
ours = len(cells) / seconds(
    lambda: list(overlapped(lambda path: inspector.inspect(path, kind="cell").result, cells)), 3
)
eager = eager_cells_per_second(inspector._segmenter.spec.size)
print(f"cells per second, from files: {ours:.0f}, against {eager:.1f} in eager torch: {ours / eager:.1f} times")
print(f"modules per second: {12 / seconds(lambda: list(overlapped(inspector.inspect, [photo] * 12)), 1):.2f}")
