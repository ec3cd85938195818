"""What a book will lose: hazards, exposure, LGD, scenarios, provisions and capital."""
