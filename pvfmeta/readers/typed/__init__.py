"""Private. Tables that people typed: what their headers mean, and which rows are studies."""
