"""Stopping servers together with the workers that they started, on any system."""

import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

import psutil

_SECONDS_TO_STOP = 20


def apart_from_terminal() -> dict[str, Any]:
    """Options for `Popen` under which Ctrl-C reaches only this process, which then stops it."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class Processes:
    """Servers that this process started, and all that those started in turn."""

    def __init__(self) -> None:
        self._servers: list[psutil.Process] = []
        self._all: set[psutil.Process] = set()

    def add(self, pid: int) -> None:
        """Take charge of the server with the process id `pid`, started `apart_from_terminal`."""
        self._servers.append(psutil.Process(pid))
        self._all.add(self._servers[-1])

    def note_workers(self) -> None:
        """Call this often: once a server has died, nothing says which workers were its own."""
        for server in self._servers:
            with suppress(psutil.Error):
                self._all.update(server.children(recursive=True))
        self._all = set(filter(_is_alive, self._all))

    def stop(self, seconds: float = _SECONDS_TO_STOP) -> None:
        """Ask them to stop, and kill those that are left after `seconds`."""
        self.note_workers()
        if sys.platform == "win32":
            # It is the only request that can be sent there, and it reaches a server's whole group.
            asked, request = self._servers, signal.CTRL_BREAK_EVENT
        else:
            asked, request = list(self._all), signal.SIGINT
        for process in asked:
            with suppress(psutil.Error, OSError):
                process.send_signal(request)
        deadline = time.monotonic() + seconds
        try:
            while self._all and time.monotonic() < deadline:
                time.sleep(0.1)
                self.note_workers()
        finally:
            for process in self._all:
                with suppress(psutil.Error):
                    process.kill()


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
