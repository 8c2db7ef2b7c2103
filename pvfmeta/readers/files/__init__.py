"""Private. From the bytes of a text file, a workbook or a zip file to grids of cells."""
