"""Panels: one row for each loan and period, for models of prepayment."""
