"""Read CSV, TSV and Excel files: bytes, then rows, then a header, then typed columns."""
