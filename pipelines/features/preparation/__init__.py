"""What is done to columns before they are binned: screening, imputing and clipping."""
