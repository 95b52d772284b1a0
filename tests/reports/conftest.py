"""Commands that are run once, and two browsers behind one small interface."""

import os
import shlex
import shutil
import socket
import time
from pathlib import Path

import pandas as pd
import pytest

from gibbs.cli import main

QUIET_FIREFOX = {
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "dom.ipc.processPrelaunch.enabled": False,
    "fission.autostart": False,
}


class Page:
    """A subclass can `run` an expression, and `click`, `type` and `escape` as a user does."""

    def wait_until(self, expression):
        for _ in range(600):
            if self.run(f"Boolean({expression})"):
                return
            time.sleep(0.05)
        pytest.fail(f"It never became true that {expression}.")

    def texts(self, selector):
        """Of those elements that are displayed."""
        shown = f"[...document.querySelectorAll({selector!r})].filter(e => e.checkVisibility())"
        return self.run(f"{shown}.map(e => e.innerText)")

    def text(self, selector):
        return " ".join(self.texts(selector))

    def select(self, menu, start):
        """Choose the first option that starts so."""
        find = f"[...menu.options].findIndex(option => option.text.startsWith({start!r}))"
        change = f"menu => (menu.selectedIndex = {find}, menu.dispatchEvent(new Event('change')))"
        self.run(f"({change})(document.getElementById({menu!r}))")
        assert self.run(f"document.getElementById({menu!r}).selectedIndex") >= 0

    def table(self, name="areas", *, every_page=False):
        """As text, indexed by the first column."""
        rows = f"[...$('{name}').tBodies[0].rows].map(r => [...r.cells].map(c => c.textContent))"
        if every_page:
            rows = f"""(() => {{
                const all = {rows};
                while (!$('next').disabled) {{ $('next').click(); all.push(...{rows}); }}
                while (!$('previous').disabled) $('previous').click();
                return all;
            }})()"""
        headings = self.run(f"[...$('{name}').tHead.rows[0].cells].map(c => c.textContent)")
        return pd.DataFrame(self.run(rows), columns=headings).set_index(headings[0])

    def drawn(self, layer, *fields):
        """What the map's layers of this name hold: for each field, a list of their items."""
        plot = "Bokeh.index.roots[0].model"
        sources = f"{plot}.renderers.filter(r => r.name === {layer!r}).map(r => r.data_source.data)"
        plain = "(function plain(v) { return v.map ? Array.from(v, plain) : v; })"
        return [self.run(f"{sources}.flatMap(data => {plain}(data.{name}))") for name in fields]

    def course(self):
        """What the chart tells of each period when it is pointed at."""
        tell = "(strip.dispatchEvent(new Event('pointerenter')), $('course').lastChild.textContent)"
        return self.run(f"[...document.querySelectorAll('#course .period')].map(strip => {tell})")


class ChromiumPage(Page):
    def __init__(self, tab):
        self.tab = tab
        self.run, self.click, self.type = tab.evaluate, tab.click, tab.fill

    def escape(self):
        self.tab.keyboard.press("Escape")


class FirefoxPage(Page):
    def __init__(self, client):
        self.client = client

    def run(self, expression):
        by_id = "const $ = id => document.getElementById(id)"  # the page's own is out of reach
        return self.client.execute_script(f"{by_id}; return {expression}", sandbox=None)

    def click(self, selector):
        self.client.find_element("css selector", selector).click()

    def type(self, selector, text):
        field = self.client.find_element("css selector", selector)
        field.clear()
        field.send_keys(text)

    def escape(self):
        from marionette_driver.keys import Keys

        self.client.actions.sequence("key", "keys").send_keys(Keys.ESCAPE).perform()


def program(name, *commands):
    path = next(filter(None, map(shutil.which, commands)), None)
    if path is None:
        is_required = os.environ.get(f"GIBBS_REQUIRE_{name.upper()}")
        (pytest.fail if is_required else pytest.skip)(f"No {name}")
    return path


@pytest.fixture(scope="module")
def chromium_process():
    from playwright.sync_api import sync_playwright

    path = program("Chromium", "chromium", "chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture
def chromium(chromium_process):
    """Open a folder's report. The test fails if the page logs an error or asks for anything."""
    faults, tabs = [], []

    def opened(folder, **device):
        tab = chromium_process.new_page(offline=True, **device)
        address = Path(folder, "report.html").resolve().as_uri()
        tabs.append(tab)
        tab.on("pageerror", faults.append)
        tab.on("console", lambda said: said.type in ("error", "warning") and faults.append(said))
        tab.on("request", lambda r: r.url.startswith((address, "data:")) or faults.append(r.url))
        tab.goto(address)
        tab.wait_for_selector("[aria-busy=true]", state="detached")
        return ChromiumPage(tab)

    yield opened
    for tab in tabs:
        tab.close()
    assert not faults


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    from marionette_driver.marionette import Marionette

    path, folder = program("Firefox", "firefox-esr", "firefox"), tmp_path_factory.mktemp("firefox")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    client = Marionette(
        bin=path, port=port, headless=True, prefs=QUIET_FIREFOX, gecko_log=str(folder / "log")
    )

    def opened(folder):
        client.navigate(Path(folder, "report.html").resolve().as_uri())
        page = FirefoxPage(client)
        page.wait_until("!document.querySelector('[aria-busy=true]')")
        return page

    try:
        client.start_session()
        client.set_window_rect(width=1280, height=800)
        yield opened
    finally:
        client.cleanup()


@pytest.fixture(params=["chromium", "firefox"])
def either_browser(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def results_of(tmp_path_factory):
    """The folder that a command writes. Each is run only once."""
    folders = {}

    def run(command):
        if command not in folders:
            out = tmp_path_factory.mktemp("report")
            with pytest.raises(SystemExit, match="0"):
                main([*shlex.split(command), "--workers", "1", "--out", str(out)])
            folders[command] = out
        return folders[command]

    return run
