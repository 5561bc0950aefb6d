import threading
from contextlib import ExitStack

import pytest

from elscope.errors import ElscopeError
from elscope.serving.lanes import Lanes

from samples import GOOD, module_of_real_cells, put


def test_a_cell_passes_waiting_modules_and_a_client_that_has_gone_loses_its_turn(tmp_path):
    lanes, module, gone = Lanes(), put(tmp_path / "module.png", module_of_real_cells()), threading.Event()
    with ExitStack() as at_work:
        for _ in range(2):
            at_work.enter_context(lanes.turn(module, "", threading.Event()))
        threading.Timer(0.3, gone.set).start()
        with lanes.turn(GOOD, "", gone):
            assert not gone.is_set()
        with pytest.raises(ElscopeError, match="has gone"), lanes.turn(module, "", gone):
            pass
