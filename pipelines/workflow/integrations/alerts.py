"""Calling a webhook about a red verdict or a failed run."""

import http.client
import json
import os
import re
import urllib.request

from pipelines.plumbing.progress import log

_VARIABLE, _SECONDS = "LOANLENS_WEBHOOK_URL", 10
# A message gives a cell of the loan file in quotes, or after a colon.
_FIRST_CLAUSE = re.compile(r"""(?:(?!\.\s|\.$)[^'":\n])*""")


def alert(event: str, portfolio: str, month: str, detail: str) -> None:
    """Post the `event` with the first clause of `detail`, so that no loan's data leaves.

    A webhook that fails is a warning: it must not fail the refit, or hide why that failed.
    """
    if not (url := os.environ.get(_VARIABLE)):
        return
    cause = _FIRST_CLAUSE.findall(detail)[0].strip()
    text = f"Loanlens, {portfolio} {month}: {event}. {cause} (more in the workspace)."
    body = json.dumps({"event": event, "portfolio": portfolio, "month": month, "text": text})
    try:
        if not url.startswith(("http://", "https://")):
            raise ValueError
        request = urllib.request.Request(url, body.encode(), {"Content-Type": "application/json"})
        urllib.request.urlopen(request, timeout=_SECONDS).close()
    except (OSError, ValueError, http.client.HTTPException) as error:
        # Its message could hold the URL.
        log.warning(f"The webhook in {_VARIABLE} could not be called ({type(error).__name__}).")
