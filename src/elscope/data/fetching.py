"""Bring CSB into the workspace, from its repository, a mirror of that, or a folder."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from elscope.data import csb
from elscope.data.manifest import Manifest
from elscope.errors import PassingError

_SECONDS_TO_ANSWER = 30
_GIVE_UP_WHEN_STALLED = {"GIT_HTTP_LOW_SPEED_LIMIT": "1000", "GIT_HTTP_LOW_SPEED_TIME": "60"}  # bytes a second; seconds


def fetch_csb(source: str | None, folder: Path) -> tuple[Manifest, list[str]]:
    """Its cells, with their files in `folder`, and remarks for the user."""
    remarks: list[str] = []
    with tempfile.TemporaryDirectory(dir=folder.parent) as clone:
        tiles = Path(source or clone)
        if not (source and tiles.is_dir() and not (tiles / "HEAD").is_file()):
            remarks += _check_out(source or csb.REPOSITORY, tiles := Path(clone))
        shutil.rmtree(folder / "images", ignore_errors=True)
        cells, left_out = csb.read_csb(tiles, folder, source or csb.REPOSITORY)
    if left_out:
        remarks.append(f"{len(left_out)} tiles show no whole centre cell and are left out, such as {left_out[0]}.")
    return cells, remarks


def _check_out(url: str, folder: Path) -> list[str]:
    """Only the tiles are downloaded. A mirror need not have the pinned commit, but the repository must."""

    def git(*arguments: str, must: bool = True, seconds: float | None = None) -> bool:
        environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"} | _GIVE_UP_WHEN_STALLED
        try:
            done = subprocess.run(["git", *arguments], env=environment, capture_output=True, text=True, timeout=seconds)
        except subprocess.TimeoutExpired:
            raise PassingError(f"{url} did not answer within {seconds} s") from None
        if done.returncode and must:
            raise PassingError(f"{url} is no folder, and git could not fetch it:\n{done.stderr.strip()}")
        return not done.returncode

    git("ls-remote", "--", url, "HEAD", seconds=_SECONDS_TO_ANSWER)
    print(f"Fetching CSB's tiles from {url}. This can take some minutes.", flush=True)
    git("clone", "--quiet", "--filter=blob:none", "--no-checkout", "--", url, str(folder))
    inside = "-C", str(folder)
    git(*inside, "sparse-checkout", "set", "--no-cone", f"/{csb.FOLDER}/", "/el_*/")
    if git(*inside, "checkout", "--quiet", csb.COMMIT, "--", must=url == csb.REPOSITORY):
        return []
    git(*inside, "checkout", "--quiet", "HEAD", "--")
    return [f"{url} lacks the commit {csb.COMMIT}, so its latest one was taken."]
