"""The three clocks of age, vintage and calendar, which turn a ranking into hazards."""
