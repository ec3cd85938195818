"""A workspace's paths and settings."""
