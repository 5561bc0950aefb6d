"""The names of runs that differ only in their fraction or their seed."""

import re


def run_name(task: str, method: str, fraction: float, seed: int) -> str:
    """Such as pvs3-5pc, or classifier-supervised-20pc-seed1."""
    return variant_name(method if task == "segmenter" else f"{task}-{method}", fraction, seed)


def variant_name(method: str, fraction: float, seed: int) -> str:
    name = f"{method}-{100 * fraction:g}pc"
    return f"{name}-seed{seed}" if seed else name


def method_of(run: str) -> str:
    """A run's name without its fraction, seed and split."""
    return re.sub(r"(-[\d.]+pc|-seed\d+|-folders|-random)+$", "", run)
