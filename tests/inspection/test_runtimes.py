from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from elscope.errors import ElscopeError
from elscope.inspection.model import Model
from elscope.inspection.threads import on_all_cores, overlapped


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
