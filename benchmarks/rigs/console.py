"""A real `mindgrip serve` on loopback, and a real Chromium to look at it."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def console(data_dir: Path, *arguments: object) -> Iterator[tuple["subprocess.Popen[str]", str]]:
    """Yield the server's process and its address."""
    command = [sys.executable, "-m", "edge", "serve", "--port", 0, "--data-dir", data_dir, *arguments]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip() if process.stdout else ""
            if not address.startswith("http"):
                raise RuntimeError("the console did not start")
            yield process, address
        finally:
            process.terminate()


@contextmanager
def tablet(chromium: str) -> Iterator[Any]:
    """Yield a Playwright context with a tablet's screen, in the Chromium at that path."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)
        try:
            context = browser.new_context(viewport={"width": 1180, "height": 820}, has_touch=True)
            context.set_default_timeout(120_000)
            yield context
        finally:
            browser.close()
