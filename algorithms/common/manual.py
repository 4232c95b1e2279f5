"""Where each dialog's Help button leads."""

from __future__ import annotations

from pathlib import Path

PAGES = Path(__file__).resolve().parents[2] / "docs" / "html"


def help_url(algorithm: str) -> str:
    """Its own page, since a desktop drops the #place of a local file when it opens a browser."""
    return (PAGES / "toolbox" / f"{algorithm}.html").as_uri()
