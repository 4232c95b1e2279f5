"""Finds the browser, and keeps it from calling home."""

import os
import shutil

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
)


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")
