"""The workspace as a Dagster resource."""

from pathlib import Path

import dagster as dg

from pipelines.workflow.names import Workspace
from pipelines.workflow.refit import MonthlyRefit


class WorkspaceResource(dg.ConfigurableResource):
    """The folder with params.yaml. With `replace`, a run may refit a month that is sealed."""

    root: str
    replace: bool = False

    def refit(self, portfolio: str, month: str) -> MonthlyRefit:
        return MonthlyRefit(Workspace(Path(self.root)), portfolio, month, self.replace)
