"""The parts of the reader of JSON and CSV: files, columns, values and times."""
