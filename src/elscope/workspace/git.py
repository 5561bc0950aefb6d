"""Which commit a run is of."""

import subprocess

_SOURCES = ["params.yaml", "dvc.yaml", "datasets", "src"]  # the lock file and the outputs change in every run


def git_state() -> tuple[str, bool]:
    """The commit, or "none", and whether what shapes a run differs from it."""
    try:
        commit, changes = _git("rev-parse", "HEAD"), _git("status", "--porcelain", "--", *_SOURCES)
    except (OSError, subprocess.CalledProcessError):
        return "none", True
    return commit, bool(changes)


def _git(*arguments: str) -> str:
    return subprocess.run(["git", *arguments], capture_output=True, text=True, check=True).stdout.strip()
