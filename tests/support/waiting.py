"""Waits for what another process or thread does."""

import time

PATIENCE = 600  # seconds: only a hang reaches it, even on a busy machine


def wait_for(condition, what, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.02)
    return found
