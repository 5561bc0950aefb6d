"""Which cells the starter has learnt from."""

import pandas as pd

from elscope.data.manifest import Manifest


def is_public(cells: Manifest) -> pd.Series:
    """For each row, whether it is from ELPV or CSB. Its module tells, whatever its data set is called."""
    return cells.rows["module"].str.match(r"elpv-\d\d$|csb-")
