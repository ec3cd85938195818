"""Bins and their weight of evidence: fitting, counting and plotting them."""
