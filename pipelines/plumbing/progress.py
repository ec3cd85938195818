"""Progress of long work: plain lines in a log, and on a terminal a live line as well."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

log = logging.getLogger("loanlens")
_terminal_locks: list[Path] = []
_CLEAR_LINE = "\r\x1b[2K"


@contextmanager
def live_status(task: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows how far `task` has come."""
    if not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):
        yield lambda state: None
        return
    from filelock import FileLock, Timeout
    from rich.console import Console
    from rich.text import Text

    with ExitStack() as held:
        try:
            for lock in _terminal_locks:
                held.enter_context(FileLock(lock).acquire(blocking=False))
        except Timeout:
            status = None
        else:
            status = held.enter_context(Console(stderr=True).status(Text(task)))
        yield lambda state: status.update(Text(f"{task}: {state}")) if status else None


class _CurrentStderr(logging.Handler):
    """Looks up stderr for each line, so that lines print above a live status, not through it."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        # A file is read more than once, but what the reader finds is news only the first time.
        if record.getMessage() in self.said:
            return
        self.said.add(record.getMessage())
        prefix = "Warning: " if record.levelno == logging.WARNING else ""
        if _terminal_locks and sys.stderr.isatty():
            prefix = _CLEAR_LINE + prefix
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def log_to_stderr(terminal_lock: Path | None = None) -> None:
    """Show Loanlens's own log, as its commands do.

    Of processes that print to one terminal, whichever holds `terminal_lock` has the live line.
    """
    _terminal_locks[:] = [terminal_lock] if terminal_lock else []
    log.handlers = [_CurrentStderr()]
    log.setLevel(logging.INFO)
    log.propagate = False
