"""Dagster's view of a workspace. The work itself is done by `pipelines`."""

# Imported first, because it turns off the usage reports of Dagster and the others.
from pipelines.plumbing.process import tune_process

tune_process()
