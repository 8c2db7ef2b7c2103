"""Private. Tables, plots and reports."""
