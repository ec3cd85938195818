"""Training any network: its layers, its rows, Lightning's loop and tuning."""
