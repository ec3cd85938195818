"""From bytes to cells: archives, encodings, delimiters, workbooks and the layout of a table."""
