"""Dagster's `dagster-daemon` command, found wherever it is installed and without PATH."""

from importlib.metadata import entry_points

if __name__ == "__main__":
    entry_points(group="console_scripts")["dagster-daemon"].load()()
