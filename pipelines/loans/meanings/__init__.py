"""What a file's statuses and rates mean."""
