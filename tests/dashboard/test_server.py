import re
import socket
import urllib.error
import urllib.request
from unittest.mock import Mock

import pytest

from sysid_core import InputError, limits
from sysid_core.dashboard.app import create_app
from sysid_core.dashboard.data_folder import DataFolder, default_directory
from sysid_core.dashboard.server import address, serve
from sysid_core.dashboard.ui.session import safe_filename
from sysid_core.dashboard.web.security import WORKSPACE_COOKIE as COOKIE
from sysid_core.dashboard.web.security import Guard
from sysid_core.dashboard.workspace.store import Store
from tests.browser.harness import Server
from tests.dashboard.support import small_work


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return create_app(Store(tmp_path_factory.mktemp("local"), small_work)).server


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return create_app(Store(tmp_path_factory.mktemp("shared"), small_work), Guard("secret")).server


def visitor(server, path="/"):
    client = server.test_client()
    assert client.get(path, follow_redirects=True).status_code == 200
    return client


def workspace_of(client):
    return client.application.extensions["sysid-store"].workspace(client.get_cookie(COOKIE).value)


def test_every_route_refuses_a_request_without_the_token(shared):
    client = visitor(shared, "/?token=secret")
    assert client.get("/api/poll").status_code == 200
    routes = [
        (method, re.sub(r"<[^>]+>", "x", rule.rule))
        for rule in shared.url_map.iter_rules()
        for method in rule.methods
    ]
    assert {("POST", "/_dash-update-component"), ("POST", "/api/upload/x")} <= set(routes)
    for token in (None, "", "wrong", "secre"):
        client.delete_cookie("sysid_token")
        if token is not None:
            client.set_cookie("sysid_token", token)
        for method, path in routes:
            response = client.open(path, method=method, query_string={"token": token})
            assert response.status_code == 403, (method, path)


def test_the_token_leaves_the_address_and_the_rest_stays(shared):
    response = shared.test_client().get("/?token=secret&lesson=2")
    assert response.location == "/?lesson=2"
    assert "HttpOnly" in response.headers["Set-Cookie"]


@pytest.mark.slow
def test_a_server_on_another_host_prints_a_token_and_demands_it(tmp_path):
    try:
        socket.create_server(("127.0.0.2", 0)).close()
    except OSError:
        pytest.skip("This system has only one loopback address")
    browser = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
    )
    with Server(tmp_path, host="127.0.0.2") as server:
        bare, token = server.url.split("?token=")
        with pytest.raises(urllib.error.HTTPError, match="403"):
            browser.open(bare)
        assert browser.open(server.url).url == bare
        assert browser.open(f"{bare}api/poll").status == 200
    assert len(token) >= 32


def test_only_a_shared_server_needs_a_token_and_a_restart_keeps_it(tmp_path, monkeypatch):
    monkeypatch.delenv("SYSID_TOKEN", raising=False)
    assert DataFolder(tmp_path).guard(shared=False).token is None
    guard = DataFolder(tmp_path).guard(shared=True)
    assert guard.token and DataFolder(tmp_path).guard(shared=True) == guard
    assert address("::1", 80, Guard("a&b", "/lab/")) == "http://[::1]:80/lab/?token=a%26b"
    monkeypatch.setenv("SYSID_TOKEN", "mine")
    assert DataFolder(tmp_path).guard(shared=False).token == "mine"


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8050", 200),
        ("127.0.0.1", 200),
        ("[::1]:8050", 200),
        ("example.test", 403),
        ("localhost.example.test:8050", 403),
    ],
)
def test_the_host_header_is_checked(local, host, status):
    assert local.test_client().get("/", headers={"Host": host}).status_code == status


def test_a_page_of_another_site_cannot_start_a_run(local):
    client = visitor(local)
    assert client.post("/api/run/run", headers={"Origin": "http://localhost:1"}).status_code == 403
    assert not workspace_of(client).runs
    assert client.post("/api/run/stop", headers={"Origin": "http://localhost"}).status_code == 200


def test_each_browser_gets_its_own_workspace_and_keeps_it(local):
    first, second = visitor(local), visitor(local)
    mine = workspace_of(first)
    assert mine is not workspace_of(second)
    first.get("/")
    assert workspace_of(first) is mine
    mine.notify("Only for the first")
    assert not second.get("/api/poll").json["notices"]
    assert len(first.get("/api/poll").json["notices"]) == 1
    assert not first.get("/api/poll").json["notices"]


def test_a_malformed_workspace_id_is_refused(local):
    client = local.test_client()
    client.set_cookie(COOKIE, "../other")
    assert client.get("/api/poll").status_code == 401


def test_graphs_are_sent_only_when_they_have_changed(local):
    client = visitor(local)
    first = client.get("/api/poll?graphs=-1").json
    again = f"/api/poll?epoch={first['epoch']}&graphs={first['graphs']['revision']}"
    assert "graphs" not in client.get(again).json
    workspace_of(client).touch("iteration")
    assert "graphs" in client.get(again).json


def test_files_past_the_upload_limit_are_refused_together(local, monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 10)
    client = visitor(local)
    assert client.post("/api/upload/data?index=0", data=b"123456").status_code == 200
    refusal = client.post("/api/upload/data?index=1", data=b"123456")
    assert refusal.status_code == 413 and "at most" in refusal.json["error"]
    assert workspace_of(client).inbox.take("data") is None


def test_a_busy_port_gets_a_clear_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match=r"in use.*--port"):
        serve(port=taken.getsockname()[1], open_browser=False, data_dir=tmp_path)


@pytest.mark.slow
def test_a_data_directory_has_one_server_and_is_free_once_that_is_killed(tmp_path, monkeypatch, capsys):
    for name in ("HttpServer", "take_over_process"):  # so that a server which may start ends at once
        monkeypatch.setattr(f"sysid_core.dashboard.server.{name}", Mock())
    with Server(tmp_path), pytest.raises(InputError, match=r"Another dashboard.*--data-dir"):
        serve(port=0, open_browser=False, data_dir=tmp_path)
    assert not capsys.readouterr().out
    serve(port=0, open_browser=False, data_dir=tmp_path)
    assert f"Work is kept in {tmp_path}" in capsys.readouterr().out


def test_an_unusable_data_directory_gets_a_clear_message(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--data-dir"):
        serve(port=0, open_browser=False, data_dir=tmp_path / "file")


def test_the_environment_chooses_the_data_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("SYSID_DATA_DIR", str(tmp_path))
    assert default_directory() == tmp_path


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("../../x.csv", "x.csv"),
        ("=cmd|<b>.json", "cmd_b_.json"),
        ("Größe 1.csv", "Größe 1.csv"),
        ("..", "download"),
    ],
)
def test_download_names_are_plain(name, safe):
    assert safe_filename(name) == safe
