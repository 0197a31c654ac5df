"""Draw a sketch as SVG, for the report. It is laid out in one pass, and needs no Matplotlib."""
