"""Dagster's view of a workspace. The work itself is done by `pipelines`."""

# Imported first, because it turns off the usage reports of Dagster and the others.
import pipelines  # noqa: F401
