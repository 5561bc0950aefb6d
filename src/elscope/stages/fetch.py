"""Get CSB, the public set with people's masks, where the run asks for it and datasets/ lacks it."""

from pathlib import Path

from elscope.data.datasets import has_dataset
from elscope.data.fetching import fetch_csb
from elscope.errors import ElscopeError
from elscope.io.files import replacing, write_text
from elscope.workspace import paths
from elscope.workspace.params import AUTO, DataParams, Params


def main(params: Params) -> None:
    with replacing(paths.FETCHED_CSB) as folder:
        folder.mkdir()
        outcome = _fetch(params.data, folder)
    # DVC keeps this file out of its cache, and so never passes an empty folder off as the result of a new try.
    write_text(paths.FETCH_LOG, f"{outcome}\n")
    print(outcome)


def _fetch(data: DataParams, folder: Path) -> str:
    source, is_needed = data.csb, "csb" in data.names
    if not source or has_dataset("csb") or not (is_needed or data.name == AUTO):
        return "There is nothing to fetch."
    try:
        cells, remarks = fetch_csb(None if source == AUTO else source, folder)
    except ElscopeError as error:
        if is_needed or source != AUTO:
            raise
        return f"The run goes on without CSB. {error}\nTo try again, delete {paths.FETCH_LOG} and run `dvc repro`."
    cells.write()
    return "\n".join([*remarks, f"{cells.description.credit}. {cells.description.licence}."])
