"""The secret key, and the random numbers that only its holder can repeat."""

from __future__ import annotations

import hashlib
import secrets
from pathlib import Path

import numpy as np

from ..engines.install_paths import locations
from ..errors import InputError
from ..files import replacing

_SHORTEST = 32  # characters


def key_file() -> Path:
    return locations().home / "publishing.key"


def secret_key() -> bytes:
    """It is made when it is first needed."""
    path = key_file()
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path, private=True) as stream:
            stream.write(secrets.token_hex(32).encode())
    text = path.read_text(encoding="utf-8-sig", errors="replace").strip()
    if len(text) < _SHORTEST:
        raise InputError(
            f"The key in '{path}' has under {_SHORTEST} characters, and could be guessed. Delete "
            "that file to have a new key made, or put your agency's key in it."
        )
    return hashlib.sha256(text.encode()).digest()


def keyed_bytes(key: bytes, subject: bytes, count: int) -> bytes:
    """Enough for `count` numbers. The same key and subject give the same ones."""
    return hashlib.shake_256(key + subject).digest(2 * count)


def as_uniforms(stream: bytes) -> np.ndarray:
    return (np.frombuffer(stream, "<u2") + 0.5) / 2**16
