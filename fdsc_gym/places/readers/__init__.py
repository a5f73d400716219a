"""A file for each format. `table_files` and `track_files` choose among them by a file's content."""
