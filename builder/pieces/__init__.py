"""Where every stage keeps the functions that it computes: buffers, files and the table over them."""
