"""The dropout network, whose predictions come with a spread."""
