import os
import shutil

import pytest
from browsing import FLAGS, Server, User

from ifejax.app.workspace import Workspace


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture(scope="module")
def server(tmp_path_factory, pytestconfig):
    """It compiles as the tests do, so that they share the programs."""
    is_plain = not pytestconfig.getoption("--optimised")
    folder = tmp_path_factory.mktemp("app") / "my work"
    server = Server(folder, JAX_DISABLE_MOST_OPTIMIZATIONS=str(int(is_plain)))
    yield server
    assert server.stop() == 0
    assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    path = shutil.which("chromium")
    if path is None:
        pytest.skip("chromium is not on the PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=os.fspath(path), args=FLAGS)


@pytest.fixture
def user(browser, server):
    """Whatever the user does, the page has no error and asks no other host for anything."""
    user = User(browser, server, permissions=["clipboard-read", "clipboard-write"])
    yield user
    user.context.close()
    # Plotly says this when a chart is hidden or removed while it waits to be resized.
    assert not [x for x in user.faults if not x.startswith("Resize must be passed")]
    assert all(url.startswith(("http://127.0.0.1:", "data:", "blob:")) for url in user.requests)
