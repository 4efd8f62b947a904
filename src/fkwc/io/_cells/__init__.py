"""Tables of text cells, and the numbers, dates and times that cells spell."""
