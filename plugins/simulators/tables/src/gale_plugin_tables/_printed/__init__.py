"""Lines of a printout: their cells, the heading above them, and the tables that they form."""
