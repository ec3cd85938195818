"""The calibration report: plots and templates. Its statistics come from the other packages."""
