"""Reading table files: text and workbooks."""
