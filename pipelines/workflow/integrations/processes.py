"""Stopping servers together with the workers that they started, on any system."""

import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

import psutil


class Processes:
    """Servers that this process started, and all that those started in turn."""

    def __init__(self) -> None:
        self._servers: list[psutil.Popen] = []
        self._all: set[psutil.Process] = set()

    def start(self, command: list[str], **options: Any) -> psutil.Popen:
        """As `Popen`, but Ctrl-C reaches only this process, which then stops the server."""
        if sys.platform == "win32":
            options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
        self._servers.append(psutil.Popen(command, start_new_session=True, **options))
        return self._servers[-1]

    def running(self) -> set[psutil.Process]:
        """Call this often: once a server has died, nothing says which workers it had."""
        known, self._all = self._all.union(self._servers), set()
        for process in known:
            with suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    workers = process.children(recursive=True) if process in self._servers else []
                    self._all |= {process, *workers}
        return self._all

    def stop(self, seconds: float = 20) -> None:
        """Ask them to stop, and kill those that are left after `seconds`."""
        # Windows has only this request, which reaches a server's whole group.
        request = getattr(signal, "CTRL_BREAK_EVENT", signal.SIGINT)
        running, deadline = self.running(), time.monotonic() + seconds
        for process in self._servers if sys.platform == "win32" else running:
            with suppress(psutil.Error, OSError):
                process.send_signal(request)
        try:
            # psutil.wait_procs would wait out an orphan that nobody reaps, as in a container.
            while self.running() and time.monotonic() < deadline:
                time.sleep(0.1)
        finally:
            for process in self._all:
                with suppress(psutil.Error):
                    process.kill()
