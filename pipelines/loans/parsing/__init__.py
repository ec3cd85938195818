"""From a file's cells to numbers, dates and labels."""
