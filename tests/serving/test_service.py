import base64
import io
import json
import os
import select
import shutil
import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby

import numpy as np
import pytest
import yaml
from PIL import Image
from prometheus_client.parser import text_string_to_metric_families

from elscope import Inspector
from elscope.cli import main
from elscope.io.packaged import STARTER_FOLDER

from samples import CRACKED, GOOD, module_of_real_cells, put, saved
from workspaces import CHECKOUT, Workspace, wait_until

MODULE = saved(module_of_real_cells(dead=[(1, 4)]), "PNG")


def predict(client, content, name="cell.png", **fields):
    return client.post("/predict", files={"image": (name, content)}, data=fields)


def drop(page, selector, name, content):
    page.locator(selector).evaluate(
        """(target, [name, content]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([Uint8Array.from(atob(content), c => c.charCodeAt(0))], name));
            target.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
        }""",
        [name, base64.b64encode(content).decode()],
    )


def test_http_and_the_command_line_give_one_object(service, empty, tmp_path):
    empty.run("elscope", "inspect", CRACKED, "--out", tmp_path)
    result = predict(service, CRACKED.read_bytes(), CRACKED.name).json()
    assert result == json.loads((tmp_path / "results.jsonl").read_text())
    assert result["models"] == {"classifier": "starter-3", "segmenter": "starter-3"}
    assert result["cells"][0]["corners"] == [[0, 0], [300, 0], [300, 300], [0, 300]]
    assert set(result["cells"][0]["defects"]) == {"crack", "inactive", "finger", "material", "corrosion"}


def test_the_service_says_which_models_answer_and_on_what_terms(service):
    info = service.get("/info").json()
    assert info["model_ids"] == predict(service, GOOD.read_bytes()).json()["model_ids"]
    segmenter = info["models"]["segmenter"]
    assert (segmenter["run"], segmenter["data"]["name"], len(segmenter["commit"])) == ("starter-3", "elpv+csb", 40)
    assert "non-commercial" in segmenter["terms"]
    assert segmenter["scores"]["test"]["auroc"] > 0.8


def test_the_api_is_described_with_every_status_on_a_page_that_works_offline(service, page):
    statuses = service.get("/docs.json").json()["paths"]["/predict"]["post"]["responses"]
    assert {"200", "400", "401", "413", "415", "422", "429", "503"} < statuses.keys()
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(str(service.base_url))
    page.get_by_role("link", name="the API").click()
    assert {"POST /predict", "GET /info"} < set(page.locator("h2").all_inner_texts())
    assert all(url.startswith((str(service.base_url), "data:")) for url in requests)


@pytest.mark.slow
def test_a_second_service_leaves_the_first_ones_metrics_alone(service, empty):
    def inspected(client):
        families = text_string_to_metric_families(client.get("/metrics").text)
        return sum(sample.value for family in families if family.name == "elscope_images" for sample in family.samples)

    predict(service, GOOD.read_bytes())
    before = inspected(service)
    with empty.serving("elscope", "serve") as second:
        predict(service, GOOD.read_bytes())
        assert (inspected(service), inspected(second)) == (before + 1, 0)


def test_pictures_come_on_request(service):
    pictures = predict(service, CRACKED.read_bytes(), pictures="true").json()["pictures"]
    images = {name: Image.open(io.BytesIO(base64.b64decode(text))) for name, text in pictures.items()}
    assert images["mask"].size == images["confidence"].size == (300, 300)
    assert images["overlay"].mode == "RGB"


def test_layout_and_kind_override(service):
    shapes = [predict(service, MODULE, **fields).json() for fields in ({}, {"layout": "2x3"}, {"kind": "cell"})]
    assert [(result["rows"], result["cols"]) for result in shapes] == [(4, 6), (2, 3), (1, 1)]


@pytest.mark.parametrize(
    ("content", "fields", "cause"),
    [
        (b"", {}, "empty"),
        (b"text", {}, "not a PNG"),
        (MODULE[:5000], {}, "truncated"),
        (saved(np.zeros((300, 300), np.uint8), "PNG"), {}, "blank"),
        (b"BM" + struct.pack("<I4xIIiiHH24x", 54, 54, 40, 13000, 13000, 1, 24), {}, "160 megapixels"),
        (MODULE, {"layout": "60"}, "ROWSxCOLS"),
        (MODULE, {"layout": "60x60"}, "limit of 600"),
        (MODULE, {"kind": "string"}, "auto, cell or module"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_a_4xx_with_the_cause(service, content, fields, cause):
    response = predict(service, content, "m17.tif", **fields)
    assert response.status_code == 422
    assert response.json()["image"] == "m17.tif"
    assert cause in response.json()["error"]


def test_only_an_uploaded_file_is_read(service):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        url = f"http://127.0.0.1:{ours.getsockname()[1]}/cell.png"
        assert service.post("/predict", files={"image": (None, url)}).status_code == 400
        assert select.select([ours], [], [], 0.2)[0] == []
    assert service.post("/predict", json={"image": str(CRACKED)}).status_code == 415
    assert "`image`" in service.post("/predict", files={"file": b"x"}).json()["error"]


def test_an_oversized_upload_is_refused_before_it_is_sent(service):
    with socket.create_connection((service.base_url.host, service.base_url.port), timeout=10) as connection:
        headers = "Host: x\r\nContent-Type: multipart/form-data; boundary=x\r\nContent-Length: 900000000"
        connection.sendall(f"POST /predict HTTP/1.1\r\n{headers}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_clients_at_once_get_their_own_answers(service):
    def answer(path):
        return predict(service, path.read_bytes(), path.name).json()

    with ThreadPoolExecutor(8) as clients:
        assert list(clients.map(answer, [CRACKED, GOOD] * 8)) == [answer(CRACKED), answer(GOOD)] * 8


def test_overload_is_refused_and_the_service_lives_on(service):
    with ThreadPoolExecutor(48) as clients:
        statuses = set(clients.map(lambda _: predict(service, MODULE).status_code, range(48)))
    assert statuses == {200, 429}
    assert predict(service, MODULE).status_code == 200


def test_metrics_count_verdicts_and_unfamiliar_images(service):
    def counts():
        samples = [
            one for family in text_string_to_metric_families(service.get("/metrics").text) for one in family.samples
        ]
        failed = sum(one.value for one in samples if one.labels.get("verdict") == "fail")
        return np.array([failed, sum(one.value for one in samples if one.name == "elscope_unfamiliarity_sum")])

    before = counts()
    familiar = predict(service, MODULE).json()["unfamiliarity"]
    assert (counts() - before).tolist() == pytest.approx([1, familiar])
    noise = np.random.default_rng(0).integers(255, size=(128, 128), dtype=np.uint8)
    assert familiar < 1 < predict(service, saved(noise, "PNG"), kind="cell").json()["unfamiliarity"]


def test_a_key_guards_all_but_the_page_and_the_probes(empty, page):
    with empty.serving("elscope", "serve", ELSCOPE_API_KEY="s3cret") as client:
        assert {predict(client, MODULE).status_code, client.get("/metrics").status_code} == {401}
        assert client.get("/metrics", headers={"Authorization": "Bearer s3cre"}).status_code == 401
        assert client.get("/metrics", headers={"X-API-Key": "s3cret"}).status_code == 200
        page.goto(str(client.base_url))
        page.fill("#key", "s3cret")
        page.set_input_files("#file", GOOD)
        assert GOOD.name in page.locator(".module h2").inner_text()


def test_a_promotion_and_a_rollback_fail_no_request(workspace):
    seen, done = [], threading.Event()

    def ask(client):
        while not done.wait(0.2):
            response = predict(client, GOOD.read_bytes())
            seen.append(response.json()["model_ids"]["segmenter"] if response.status_code == 200 else "failed")

    old, new = workspace.model_id("pvs3"), workspace.make_real("pvs3", "better")
    with workspace.serving("elscope", "serve") as client, ThreadPoolExecutor(1) as thread:
        asking = thread.submit(ask, client)
        try:
            workspace.run("python", "-m", "elscope.stages", "promote")
            wait_until(lambda: seen[-1] == client.get("/info").json()["model_ids"]["segmenter"] == new, 20)
            workspace.run("elscope", "rollback", "segmenter")
            wait_until(lambda: seen[-1] == old, 20)
        finally:
            done.set()
        asking.result()
        assert f'segmenter_id="{new}"' in client.get("/metrics").text
    assert [model for model, _ in groupby(seen)] == [old, new, old]


def test_the_page_inspects_a_dropped_image_with_nothing_from_outside(service, page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(str(service.base_url))
    drop(page, "#drop", "<b>m17.png", MODULE)
    page.locator(".mosaic a").nth(10).click()
    assert page.locator(".cell:visible h3").inner_text() == "<b>m17.png, row 1, column 4: dark"
    page.keyboard.press("Escape")
    page.locator(".cell:visible").wait_for(state="detached")

    page.set_input_files("#file", {"name": "notes.png", "mimeType": "image/png", "buffer": b"text"})
    assert page.locator("#status.error").inner_text().startswith("notes.png: not a PNG")
    assert all(url.startswith((str(service.base_url), "data:")) for url in requests)


def test_the_page_offers_the_example_takes_several_files_and_compares_two(service, page):
    def upload(name, content):
        return {"name": name, "mimeType": "image/png", "buffer": content}

    page.goto(str(service.base_url))
    page.click("#example")
    page.locator(".module h2").wait_for()
    page.get_by_role("button", name="Inspect again").click()
    assert "example.jpg" in page.locator(".module h2").inner_text()
    page.set_input_files("#file", [GOOD, CRACKED])
    page.locator(".module h2", has_text=CRACKED.name).wait_for()
    assert [section.get_attribute("id") for section in page.locator(".module").all()] == ["m0", "m1"]
    drop(page, "#before", "new.png", saved(module_of_real_cells(), "PNG"))
    page.set_input_files("#after", upload("old.png", MODULE))
    assert page.locator(".changes figcaption").inner_text() == "Cell B5: darkening"
    page.get_by_role("button", name="Inspect again").click()
    assert page.locator(".changes figcaption").inner_text() == "Cell B5: darkening"
    assert service.post("/compare", files={"before": MODULE, "after": (None, "photo.png")}).status_code == 400


def test_the_page_asks_which_page_of_a_tiff(service, page):
    stack = saved(Image.open(GOOD), "TIFF", save_all=True, append_images=[Image.open(CRACKED)])
    page.goto(str(service.base_url))
    drop(page, "#drop", "stack.tif", stack)
    assert "Page of a TIFF" in page.locator("#status.error").inner_text()
    page.get_by_label("Page of a TIFF").fill("2")
    page.get_by_role("button", name="Inspect again").click()
    assert page.locator(".module h2 .verdict").text_content() == "fail"


@pytest.mark.slow
@pytest.mark.parametrize("has_champions", [True, False])
def test_a_bento_from_any_workspace_serves_where_elscope_is_not_installed(request, tmp_path, has_champions):
    main(["init", str(tmp_path / "lab")])
    lab, wanted = Workspace(tmp_path / "lab"), Inspector(STARTER_FOLDER).model_ids
    if has_champions:  # as links, which is how DVC hands them out with `cache.type symlink`
        cache = shutil.copytree(request.getfixturevalue("trained").root / "models", lab.root / "cache")
        shutil.copytree(cache, lab.root / "models", copy_function=os.symlink)
        wanted = lab.served()
    lab.run("bentoml", "build")
    lab.root.rename(tmp_path / "gone")
    (bento,) = (tmp_path / "bentoml/bentos/elscope").glob("*/bento.yaml")
    assert yaml.safe_load(bento.read_text())["labels"]["segmenter_id"] == wanted["segmenter"]
    assert "torch" not in bento.with_name("env").joinpath("python/requirements.txt").read_text()

    uninstall = "import sys; sys.path[:] = [folder for folder in sys.path if not folder.endswith({!r})]"
    put(tmp_path / "elsewhere/sitecustomize.py", uninstall.format(str(CHECKOUT / "src")))
    elsewhere, hidden = Workspace(tmp_path / "elsewhere"), {"PYTHONPATH": str(tmp_path / "elsewhere")}
    assert "No module named" in elsewhere.run("python", "-c", "import elscope.cli", fails=True, **hidden)
    with elsewhere.serving("bentoml", "serve", "elscope:latest", "--host", "127.0.0.1", **hidden) as client:
        result = predict(client, MODULE).json()
    assert (result["verdict"], result["model_ids"]) == ("fail", wanted)
