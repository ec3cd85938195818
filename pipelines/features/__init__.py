"""From raw columns to model inputs: preparation, bins, WOE and smooth encodings."""
