"""Turns the bytes of a text file, a workbook or a zip file into grids of cells."""
