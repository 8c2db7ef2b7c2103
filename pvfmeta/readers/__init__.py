"""Private. Tables in, data sets out. docs/input-files.md says what is read, and how."""
