"""Who gets an answer from a running `ifejax app`, and what it takes in and gives out."""

import http.client
import importlib.util
import json
import socket

import psutil
import pytest

from ifejax import cli
from ifejax.app.workspace import MAX_BYTES

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


def ask(server, path, headers=None, method="GET", body=None):
    connection = http.client.HTTPConnection("127.0.0.1", int(server.port), timeout=60)
    connection.request(method, path, body, headers or {})
    return connection.getresponse()


@pytest.fixture
def cookie(server):
    answer = ask(server, f"/?token={server.token}")
    assert answer.status == 200 and "HttpOnly" in answer.headers["Set-Cookie"]
    return {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}


@pytest.mark.slow
def test_it_listens_on_this_computer_alone(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {x.laddr.ip for x in sockets if x.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [("/", {}, 200), ("/job/yield", {}, 200), ("/static/app.js", {}, 200), (SOCKET, UPGRADE, 101)],
)
def test_a_request_needs_the_token_the_host_and_the_origin(server, cookie, path, headers, status):
    own = headers | cookie | {"Origin": server.origin}
    assert ask(server, path, own).status == status
    for other in [
        {"Cookie": ""},
        {"Cookie": cookie["Cookie"][:-1]},
        {
            "Host": f"example.invalid:{server.port}",
            "Origin": f"http://example.invalid:{server.port}",
        },
        {"Origin": "http://example.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ]:
        assert ask(server, path, own | other).status == 403, other
    assert ask(server, "/?token=%C3%A9").status == 403


@pytest.mark.slow
def test_an_upload_stays_inside_and_has_a_limit(server, cookie):
    path = "/upload?batch=b&name=../../../x.csv"
    assert ask(server, path, {}, "PUT", b"1").status == 403
    assert json.load(ask(server, path, cookie, "PUT", b"1")) == {"name": "x.csv"}
    megabytes = [bytes(10**6)] * (MAX_BYTES // 10**6)
    assert (
        ask(server, "/upload?batch=b&name=y", cookie, "PUT", iter([*megabytes, b"1"])).status == 413
    )
    files = {x for x in server.workspace.parent.rglob("*") if x.is_file()} - {server.log}
    assert {x for x in files if x.parent.name != "forms"} == {server.workspace / "files/b/x.csv"}


@pytest.mark.slow
def test_only_results_are_given_out(server, cookie, tmp_path):
    manifest = json.dumps({"versions": {"ifejax": "0"}, "files": []})
    for folder in (server.workspace / "runs/one", server.workspace.parent / "other"):
        folder.mkdir()
        (folder / "manifest.json").write_text(manifest)
    try:
        for path in ("/file/one/manifest.json", "/zip/one", "/run/one"):
            assert ask(server, path, cookie).status == 200
            for name in ("../../other", "%2E%2E/%2E%2E/other", str(folder)):
                assert ask(server, path.replace("one", name), cookie).status == 404
    finally:
        for folder in (server.workspace / "runs/one", server.workspace.parent / "other"):
            (folder / "manifest.json").unlink()


def test_a_port_that_is_taken_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert cli.main(["app", "--no-browser", "--port", str(taken.getsockname()[1])]) == 2
    assert "--port" in capsys.readouterr().err and not [*tmp_path.iterdir()]


@pytest.mark.quick
def test_the_missing_extra_names_its_install_command(capsys, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr("importlib.util.find_spec", lambda x: None if x == "nicegui" else find(x))
    assert cli.main(["app"]) == 2
    assert "pip install 'ifejax[app]'" in capsys.readouterr().err
