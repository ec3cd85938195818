"""Monthly tapes: one row for each open loan and month, with its arrears and its balance."""
