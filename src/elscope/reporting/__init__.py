"""Pictures, tables and HTML, and the output folder of a batch."""
