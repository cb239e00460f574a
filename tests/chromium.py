"""Finds Chromium for the browser tests. Run as a script, it installs one if there is none."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")


def find(playwright):
    """The system's browser, or else Playwright's own; None without either."""
    for path in (*map(shutil.which, _NAMES), playwright.chromium.executable_path):
        if path and Path(path).is_file():
            return path
    return None


def _there():
    with sync_playwright() as playwright:
        return find(playwright) is not None


def _install():
    if shutil.which("apt-get") and os.geteuid() == 0:
        subprocess.run(["apt-get", "update", "-qq"], check=False)
        quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        subprocess.run(
            ["apt-get", "install", "-qq", "-y", "--no-install-recommends", "chromium"], env=quiet, check=False
        )
    if not _there():
        subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=False)
    if not _there():
        sys.exit("Chromium could not be installed. Install it with your package manager, and put it on PATH.")


if __name__ == "__main__" and not _there():
    _install()
