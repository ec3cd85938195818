"""What the webserver loads beside `definitions`: a group for each portfolio's newest refit."""

from pathlib import Path

import dagster as dg

from dagster_project.assets import SEALING, identifier
from dagster_project.newest import newest_specs
from pipelines.workflow.graph import steps_of
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import Workspace

_portfolios = read_params(Workspace.find(Path.cwd()).root).portfolios
defs = dg.Definitions(
    assets=[
        spec
        for name, portfolio in _portfolios.items()
        for spec in newest_specs(
            name, [*steps_of(portfolio).values(), SEALING], group=f"{identifier(name)}_newest_refit"
        )
    ]
)
