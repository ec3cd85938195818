"""The steps. Each reads files and its declared parameters, and writes files."""
