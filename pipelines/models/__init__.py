"""The scorecard and the networks, their shared training, and the bundles they are saved as."""
