"""Reading tables as people save them, and the numbers, ids and times in their cells."""
