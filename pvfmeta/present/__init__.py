"""Private. Every sentence, table and picture that a user sees. A `Document` holds their content."""
