import os
from urllib.parse import urlsplit

import pytest

from support.console import OWN_PROCEDURE, PATIENCE_S, QUIET_CHROMIUM, chromium_path, install


def without_browser(reason):
    if os.environ.get("PHOTOCAL_NEEDS_BROWSER") == "1":
        pytest.fail(f"{reason}, and PHOTOCAL_NEEDS_BROWSER=1")
    pytest.skip(reason)


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import Error, expect, sync_playwright
    except ImportError:
        without_browser("playwright is not installed")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        if (path := chromium_path(playwright)) is None:
            without_browser("there is no Chromium on this computer")
        try:
            browser = playwright.chromium.launch(executable_path=path, args=QUIET_CHROMIUM)
        except Error as error:
            without_browser(f"{path} does not start: {error.message.splitlines()[0]}")
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a console's link in a browser of its own. No page may fail, or ask anything of another host."""
    contexts, faults = [], []

    def note(url):
        if urlsplit(url).scheme not in ("data", "blob") and urlsplit(url).hostname != "127.0.0.1":
            faults.append(url)

    def open_link(console, token=None, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("request", lambda request: note(request.url))
        page.on("websocket", lambda socket: note(socket.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        page.goto(f"{console.url}/?token={token or console.token}")
        page.locator("#state").wait_for()
        return page

    yield open_link
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(scope="module")
def own_procedure(tmp_path_factory):
    """The processes that a test starts find a laboratory's procedure `our-soak` installed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", install(tmp_path_factory.mktemp("site"), OWN_PROCEDURE))
        yield
