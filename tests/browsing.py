"""Start the real server and a real browser, for the page's tests and its benchmark."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

PATIENCE = 180_000  # milliseconds; waited for only if something is wrong
_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_NO_BACKGROUND_TRAFFIC = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
_FITTED = """[...document.querySelectorAll('.hoi-slot img')].every(
    i => Math.abs(i.naturalWidth * i.clientHeight / i.naturalHeight / i.clientWidth - 1) < 0.01
)"""


def find_browser():
    """Return the path of the system's Chromium, or None."""
    return next(filter(None, map(shutil.which, _BROWSERS)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_browser(), args=_NO_BACKGROUND_TRAFFIC, timeout=PATIENCE
        )
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def running(command, **options):
    """Yield a process, and afterwards stop it as Ctrl+C would."""
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def served(*arguments, stderr=None):
    """Yield the address and the process of ``abm-hoi serve``."""
    command = [sys.executable, "-m", "abm_hoi", "serve", "--port", "0", *map(str, arguments)]
    # Solara holds back its calls home under pytest, which would hide them from the tests.
    environment = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
    with running(command, stdout=subprocess.PIPE, stderr=stderr, env=environment) as process:
        address = process.stdout.readline().strip()
        assert address, "the server did not start"
        yield address, process


@contextmanager
def solara_app(path):
    """Yield the address of a file that ``solara run`` serves, as the manual says to run it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "solara", "run", str(path), "--no-open"]
    command += ["--host", "127.0.0.1", "--port", str(port), "--production", "--no-check-version"]
    environment = os.environ | {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False"}
    with running(command, env=environment) as process:
        while True:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            assert process.poll() is None, "the server did not start"
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"


class Tab:
    """A tab, by default at laptop size, that notes its errors and the hosts that it asks."""

    def __init__(self, context, address, size=(1366, 657), is_ours=True):
        self.errors, self.hosts = [], set()
        self.page = page = context.new_page()
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", self._note)
        page.on("websocket", self._note)
        page.goto(address)
        self.wait_for_pictures()
        if is_ours:  # the first pictures are drawn before the server knows their room
            self.wait_until(_FITTED)

    def _note(self, request):
        if not request.url.startswith(("data:", "blob:")):
            self.hosts.add(urlsplit(request.url).hostname)

    def wait_until(self, expression, arg=None):
        """By default Playwright looks at each animation frame, and so has sixty drawn a second."""
        self.page.wait_for_function(expression, arg=arg, polling=50)

    def wait_for_pictures(self):
        self.wait_until(
            "[...document.images].filter(i => i.alt && i.complete && i.naturalWidth).length == 3"
        )

    def pictures(self):
        """Return the source of each picture, by its description."""
        return self.page.evaluate(
            "Object.fromEntries([...document.images].filter(i => i.alt).map(i => [i.alt, i.src]))"
        )

    def press(self, label):
        self.page.locator("button", has_text=label).click()

    def enter(self, name, text):
        box = self.page.locator(f".hoi-{name} .v-text-field input")
        box.fill(text)
        box.press("Enter")

    def choose(self, label, item):
        """Pick from a list. Closed lists fade out slowly, so look only in the one just opened."""
        select = self.page.locator(f".v-select:has(label:text-is({label!r})) [aria-owns]")
        select.click()
        options = self.page.locator(f"#{select.get_attribute('aria-owns')}")
        options.get_by_role("option", name=item).click()
        options.wait_for(state="hidden")

    def wait_for_text(self, selector, text):
        self.page.locator(selector, has_text=text).wait_for()

    def download(self, label):
        with self.page.expect_download() as download:
            self.press(label)
        return download.value.path()

    @property
    def step(self):
        return int(self.page.inner_text(".hoi-step").split()[1].replace(",", ""))

    def wait_for_step(self, comparison):
        """Wait until the step on show meets a `comparison` such as ``">= 300"``."""
        step = "+document.querySelector('.hoi-step').innerText.replace(/\\D/g, '')"
        self.wait_until(f"{step} {comparison}")
