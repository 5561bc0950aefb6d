import gc
import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from elscope.data.elpv import packaged_elpv
from elscope.data.selection import select
from elscope.inspection.inspector import Inspector
from elscope.io.packaged import STARTER_FOLDER
from elscope.workspace.params import DataParams

from workspaces import RUNS, Workspace

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
gc.set_threshold(100_000)  # as in startup/sitecustomize.py


@pytest.fixture(scope="session")
def shared_data():
    if "ELSCOPE_TEST_DATA" not in os.environ:
        pytest.skip("needs real images: set ELSCOPE_TEST_DATA to the folder that holds modules/ and csb/")
    return Path(os.environ["ELSCOPE_TEST_DATA"])


@pytest.fixture(scope="session")
def few_cells(tmp_path_factory):
    return select([packaged_elpv()], DataParams(name="elpv", cells_per_module=4), tmp_path_factory.mktemp("cells"))


def pytest_collection_modifyitems(items):
    for item in items:
        if {"trained", "untrained", "empty", "page"} & set(item.fixturenames):
            item.add_marker("slow")
    # One worker trains at once, while the other takes the tests that need not wait for that.
    items.sort(key=lambda item: "trained" not in item.fixturenames)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A workspace after `dvc repro` on the smoke profile, without the starter.

    Its runs are `base`, `pvs3` and `classifier`. The champions are of the kind that ships, with heads and an int8 copy.
    A test that changes it takes `workspace`.
    """
    own = tmp_path_factory.mktemp("trained")
    shared = tmp_path_factory.getbasetemp().parent if "PYTEST_XDIST_WORKER" in os.environ else own
    original = Workspace(shared / "original")
    with FileLock(shared / "training.lock"):  # one worker trains for all
        if not original.root.exists():
            _train(Workspace.cloned(original.root))
    return original.copy(own / "workspace")


def _train(workspace):
    workspace.set("data.starter", False)
    workspace.set("runs", RUNS)
    workspace.ingest_with_a_small_val()
    workspace.commit()
    workspace.run("dvc", "repro")
    workspace.commit()


@pytest.fixture
def workspace(trained, tmp_path):
    return trained.copy(tmp_path / "a moved workspace")


@pytest.fixture
def untrained(tmp_path):
    return Workspace.cloned(tmp_path / "clone")


@pytest.fixture(scope="session")
def empty(tmp_path_factory):
    """A folder with no models, in which commands use the starter."""
    (root := tmp_path_factory.mktemp("home") / "empty").mkdir()
    return Workspace(root)


@pytest.fixture(scope="session")
def inspector():
    return Inspector(STARTER_FOLDER)


@pytest.fixture(scope="session")
def service(empty):
    with empty.serving("elscope", "serve") as client:
        yield client


@pytest.fixture
def page():
    """A Chromium page that fails the test on any script error."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    errors = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_context().new_page()
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    assert not errors
