"""Shows all the analyses of a review at once: as rows, as text and as a web page."""
