"""How a model treats the groups of a protected trait. Figures only: no test shows compliance."""
