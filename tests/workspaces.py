"""Drive a workspace through its commands, as a user does."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
from ruamel.yaml import YAML

from elscope import Inspector
from elscope.data.manifest import Manifest
from elscope.inference.model import model_id
from elscope.workspace.profiles import switch_profile

CHECKOUT = Path(__file__).parents[1]
RUNS = {
    "base": {"start": "backbone", "fraction": 0, "set": {"segmenter.training.cell_head": None}},
    "pvs3": {"start": "base", "method": "pvs3", "fraction": 0.5},
    "classifier": {"start": "backbone", "task": "classifier"},
}


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def cloned(cls, root):
        """The checkout's own pipeline on the smoke profile, with nothing trained."""
        root.mkdir()
        for name in ("dvc.yaml", "params.yaml", "bentofile.yaml", "bento.py", ".gitignore", ".dvcignore"):
            shutil.copy(CHECKOUT / name, root)
        for name in ("src", "pipelines", "datasets", ".dvc"):
            ignore = shutil.ignore_patterns("cache", "tmp", "config.local", "__pycache__")
            shutil.copytree(CHECKOUT / name, root / name, ignore=ignore)
        switch_profile(root / "params.yaml", "smoke")
        workspace = cls(root)
        workspace.run("git", "init", "--quiet")
        workspace.commit()
        return workspace

    def copy(self, root):
        return Workspace(shutil.copytree(self.root, root, symlinks=True))

    def environment(self, **more):
        own = {name: value for name, value in os.environ.items() if not name.startswith(("MLFLOW_TR", "PREFECT_API"))}
        home = self.root.parent
        return own | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{own['PATH']}",
            "PYTHONPATH": str(CHECKOUT / "tests/startup"),
            "BENTOML_HOME": str(home / "bentoml"),
            "PREFECT_HOME": str(home / "prefect"),
            "DVC_SITE_CACHE_DIR": str(home / "dvc"),
            **{f"GIT_{who}_{what}": "tests" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")},
            **more,
        }

    def run(self, *command, fails=False, **environment):
        """Returns all that the command printed."""
        done = subprocess.run(
            list(map(str, command)),
            cwd=self.root,
            env=self.environment(**environment),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
        )
        assert bool(done.returncode) == fails, done.stdout
        return done.stdout

    @contextmanager
    def running(self, *command, **environment):
        """Ends in `kill -9` of the command and of all that it started."""
        with subprocess.Popen(list(map(str, command)), cwd=self.root, env=self.environment(**environment)) as process:
            parent = psutil.Process(process.pid)
            try:
                yield process
            finally:
                for member in [parent, *parent.children(recursive=True)] if process.poll() is None else []:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()

    @contextmanager
    def serving(self, *command, ready="/readyz", **environment):
        port = free_port()
        with (
            self.running(*command, "--port", port, **environment) as server,
            httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as client,
        ):
            wait_until(lambda: server.poll() is not None or _answers(client, ready))
            assert server.poll() is None
            yield client

    def commit(self):
        self.run("git", "add", "--all")
        self.run("git", "commit", "--quiet", "--message", "State of the workspace")

    def set(self, key, value):
        yaml = YAML()
        section = params = yaml.load(self.root / "params.yaml")
        *parents, leaf = key.split(".")
        for parent in parents:
            section = section[parent]
        section[leaf] = value
        yaml.dump(params, self.root / "params.yaml")

    def ingest_with_a_small_val(self):
        self.run("dvc", "repro", "ingest")
        thin_val(self.root)
        self.run("dvc", "commit", "--force", "ingest")

    def stages(self, *commands, **environment):
        """In one process, because starting Python and torch for each would take most of the time."""
        script = "import runpy, sys\nfor sys.argv in {}:\n    runpy.run_module('elscope.stages', run_name='__main__')"
        return self.run("python", "-c", script.format([["", *command.split()] for command in commands]), **environment)

    def repro_in_one_process(self):
        """In DVC's order. Every output that dvc.yaml names must be there afterwards."""
        from dvc.repo import Repo
        from dvc.repo.reproduce import plan_repro

        with Repo(str(self.root)) as repo:
            stages = plan_repro(repo.index.graph)
            commands = [stage.cmd.removeprefix("python -m elscope.stages ") for stage in stages]
            outputs = [Path(out.fs_path) for stage in stages for out in stage.outs]
        after_ingest = commands.index("ingest") + 1
        self.stages(*commands[:after_ingest])
        thin_val(self.root)
        printed = self.stages(*commands[after_ingest:])
        assert [path for path in outputs if not path.exists()] == []
        return printed

    def make_real(self, run, run_id):
        """Let a trained smoke model pass for a new one of the default profile, which outranks any smoke champion."""
        for name, changes in (("run", {"id": run_id, "profile": "default"}), ("model", {"outline_at": 0.41})):
            path = f"runs/{run}/model/{name}.json"
            (self.root / path).write_text(json.dumps(self.read(path) | changes))
        return self.model_id(run)

    def model_id(self, run):
        return model_id(self.root / "runs" / run / "model")

    def served(self):
        return Inspector(self.root / "models").model_ids

    def read(self, path):
        return json.loads((self.root / path).read_text())

    @property
    def mlflow(self):
        from mlflow import MlflowClient

        uri = f"sqlite:///{self.root}/tracking/mlflow.db"
        return MlflowClient(uri, uri)

    def runs(self):
        client = self.mlflow
        return client.search_runs([experiment.experiment_id for experiment in client.search_experiments()])


def thin_val(root):
    """Every run and promotion scores val, so a quarter of it saves minutes."""
    cells = Manifest.read(root / "data/cells")
    cells.where((cells.rows["split"] != "val") | (cells.rows.index % 4 == 0)).write()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def wait_until(condition, seconds=150):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)


def _answers(client, path):
    try:
        return client.get(path).status_code == 200
    except httpx.TransportError:
        return False
