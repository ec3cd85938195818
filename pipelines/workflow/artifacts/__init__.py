"""A refit's files: how they are written, and how they are opened again."""
