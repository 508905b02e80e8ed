"""Tables of stars in, the same tables with actions out."""
