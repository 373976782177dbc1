"""End a process with the one that started it, even if that one is killed."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from contextlib import suppress

_POLL_S = 0.2


def end_with_parent(parent_id: int, grace_s: float = 0) -> None:
    """With `grace_s`, this process is first asked to stop, and has that long to do so."""

    def watch() -> None:
        _wait_for_end(parent_id)
        if grace_s:
            signal.raise_signal(signal.SIGTERM)
            time.sleep(grace_s)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for_end(parent_id: int) -> None:
    """Not by reading a pipe: on Windows, a blocked read of standard input hangs the import of SciPy."""
    if sys.platform == "win32":
        import _winapi

        # Windows gives an orphan no new parent. A process that cannot be opened has ended already.
        with suppress(OSError):
            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_id), _winapi.INFINITE)
    else:
        while os.getppid() == parent_id:
            time.sleep(_POLL_S)
