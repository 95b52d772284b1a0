"""From the files that people have to values joined to a graph by id."""
