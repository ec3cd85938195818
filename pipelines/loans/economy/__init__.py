"""The economy: its series as published, their history up to a month, and their paths after it."""
