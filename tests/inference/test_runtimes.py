from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from elscope.errors import ElscopeError
from elscope.inference.model import Model
from elscope.threads import on_all_cores, overlapped


def test_onnx_runtime_batches_callers_and_gives_each_its_own_answer(trained, monkeypatch):
    folder = trained.root / "runs/segmenter/supervised-0.5-seed0/model"
    cells = np.random.default_rng(0).integers(255, size=(24, 128, 128), dtype=np.uint8)
    wanted = list(map(Model(folder, full_precision=True), cells))
    monkeypatch.setenv("ELSCOPE_RUNTIME", "onnxruntime")
    with ThreadPoolExecutor(8) as callers:
        np.testing.assert_allclose(list(callers.map(Model(folder), cells)), wanted, atol=1e-3)
    monkeypatch.setenv("ELSCOPE_RUNTIME", "tensorrt")
    with pytest.raises(ElscopeError, match="it takes openvino"):
        Model(folder)


def test_work_may_nest_and_keeps_its_order():
    def row(number):
        return on_all_cores(lambda other: sum(on_all_cores(abs, [-number, other])), range(9))

    assert list(overlapped(row, range(20))) == [[number + other for other in range(9)] for number in range(20)]


FIRST_CALLS_AT_ONCE = """
import sys, threading, pathlib, numpy
from elscope.inference.model import Model
model, together = Model(pathlib.Path(sys.argv[1])), threading.Barrier(16)
sys.setswitchinterval(1)
def call():
    together.wait()
    print("answers:", len(model(numpy.zeros((model.spec.size,) * 2, numpy.uint8))))
for _ in range(16):
    threading.Thread(target=call).start()
"""


def test_the_first_calls_of_a_process_may_come_at_once(trained):
    command = ["python", "-c", FIRST_CALLS_AT_ONCE, "runs/classifier/supervised-1.0-seed0/model"]
    for _ in range(8):  # it is a race
        assert trained.run("timeout", "30", *command).count("answers:") == 16
