"""Running a month's refit, or one stage for DVC."""
