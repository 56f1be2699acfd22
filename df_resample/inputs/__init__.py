"""From data as people hold it (expressions, Series, group-bys, Arrow) to a frame and the names of its columns."""
