"""Each portfolio's newest sealed refit, as a group of assets without partitions.

Dagster draws a monthly asset grey until every one of its months has run. These show at a glance
what the newest refit did. They cannot be launched. The webserver loads them beside `definitions`.
"""

from pathlib import Path

import dagster as dg

from dagster_project.assets import NEWEST, asset_spec, identifier, steps_with_sealing
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import Workspace

defs = dg.Definitions(
    assets=[
        asset_spec([name, NEWEST], step, group_name=f"{identifier(name)}_newest_refit")
        for name, portfolio in read_params(Workspace.find(Path.cwd()).root).portfolios.items()
        for step in steps_with_sealing(portfolio)
    ]
)
