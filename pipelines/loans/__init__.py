"""Reading loan files, presets, outcomes, splits and the simulator."""
