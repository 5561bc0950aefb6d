"""Against the starter, only a clear difference on people's labels counts."""

import numpy as np
import pandas as pd
import pytest

from elscope.evaluation.challenge import compare
from elscope.evaluation.intervals import auroc_of

LABELS, MODULES = np.tile([0, 1], 60), pd.Series(np.arange(120) // 20)


def wrong_on(cells):
    scores = np.where(np.isin(np.arange(120), cells), 1 - LABELS, LABELS)
    return lambda sample: auroc_of(LABELS[sample], scores[sample])


@pytest.mark.parametrize(
    ("wrong", "clearly", "result"),
    [(range(0, 120, 9), True, "wins"), (range(9), True, "loses"), (range(9), False, "wins"), ([], False, "loses")],
)
def test_a_difference_in_one_module_is_a_tie(wrong, clearly, result):
    assert compare(wrong_on([]), wrong_on(wrong), MODULES, "AUROC", clearly).result == result
