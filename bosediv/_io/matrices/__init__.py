"""Reading one matrix from a file, in any format that people save."""
