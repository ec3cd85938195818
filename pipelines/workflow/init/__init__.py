"""Making a workspace, adding a portfolio to it, and moving it up a format."""
