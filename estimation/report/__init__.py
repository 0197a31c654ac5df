"""Figures, the HTML page and the output folder. Anything that offers tables and charts can be a section."""
