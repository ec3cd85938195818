"""Calling a webhook about a red verdict or a failed run."""

import http.client
import json
import os
import urllib.request

from pipelines.errors import LoanlensError
from pipelines.progress import log
from pipelines.workflow.workspace.operations import Alerts
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import Workspace

_SECONDS = 10


def alert(workspace: Workspace, event: str, portfolio: str, month: str, detail: str) -> None:
    """A webhook that fails is a warning: it must not fail the refit, or hide why that failed."""
    try:
        variable = read_params(workspace.root).alerts.webhook_env
    except LoanlensError:
        variable = Alerts().webhook_env
    if not (url := os.environ.get(variable)):
        return
    text = f"Loanlens, {portfolio} {month}: {event}. {detail}"
    body = json.dumps({"event": event, "portfolio": portfolio, "month": month, "text": text})
    try:
        if not url.startswith(("http://", "https://")):
            raise ValueError
        request = urllib.request.Request(url, body.encode(), {"Content-Type": "application/json"})
        urllib.request.urlopen(request, timeout=_SECONDS).close()
    except (OSError, ValueError, http.client.HTTPException) as error:
        # Its message could hold the URL.
        log.warning(f"The webhook in {variable} could not be called ({type(error).__name__}).")
