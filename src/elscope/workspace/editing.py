"""Change keys of params.yaml."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from ruamel.yaml import YAML, CommentedMap, CommentedSeq

from elscope import compat
from elscope.errors import ElscopeError, explain
from elscope.io.files import replacing
from elscope.workspace.names import method_of, variant_name
from elscope.workspace.params import Params, load_params

_TABLES = ("runs", "studies")  # which get a line for each entry


def widen_sweep(path: Path, fractions: list[float], seeds: list[int]) -> list[str]:
    """Repeat each challenger at more label fractions and with more seeds. Returns a line for each change."""
    runs, written = load_params(path).runs, read_params(path)
    if compat.has_sweep(written):
        return set_params(path, compat.wider_sweep(written["sweep"], fractions, seeds))
    rows, present = dict(written["runs"]), {name: run for name, run in runs.items() if run.is_challenger}
    known = {(method_of(name), run.fraction, run.seed) for name, run in present.items()}
    for name, run in present.items():
        for fraction, seed in product([run.fraction, *fractions], [run.seed, *seeds]):
            if (method_of(name), fraction, seed) not in known:
                known.add((method_of(name), fraction, seed))
                rows[variant_name(method_of(name), fraction, seed)] = {**rows[name], "fraction": fraction, "seed": seed}
    return set_params(path, {"runs": rows})


def read_params(path: Path) -> Any:
    """As it is written, with its comments."""
    return YAML().load(path)


def set_params(
    path: Path, wanted: dict[str, Any], *, even_defaults: bool = False, without: Sequence[str] = ()
) -> list[str]:
    """Keeps the comments and the layout. If the result is not valid, the file stays as it was."""
    yaml = YAML()
    yaml.width, yaml.representer.ignore_aliases = 1000, lambda _: True
    yaml.representer.add_representer(type(None), lambda out, _: out.represent_scalar("tag:yaml.org,2002:null", "null"))
    params, changes = yaml.load(path), []
    defaults = load_params(path).model_dump(mode="json")  # for the keys that an earlier release's file lacks
    for key in without:
        params.pop(key, None)
    for key, value in wanted.items():
        *parents, leaf = key.split(".")
        section, default = params, defaults
        for parent in parents:
            section, default = section.setdefault(parent, default.get(parent)), default.get(parent) or {}
        present = section.get(leaf, default.get(leaf))
        if present != value or even_defaults:
            is_table = key in _TABLES and bool(value or present)
            changes.append(f"{key}: {list(present)} -> {list(value)}" if is_table else f"{key}: {present} -> {value}")
            rows = {name: _on_one_line(row) for name, row in value.items()} if is_table else {}
            section[leaf] = rows or _on_one_line(value)
    try:
        Params.model_validate(params)
    except ValidationError as error:
        raise ElscopeError(f"{path} cannot take these values:\n{explain(error)}") from None
    if changes:
        with replacing(path) as draft:
            yaml.dump(params, draft)
    return changes


def _on_one_line(value: Any) -> Any:
    if isinstance(value, list | dict):
        value = (CommentedSeq if isinstance(value, list) else CommentedMap)(value)
        value.fa.set_flow_style()
    return value
