"""Functions of calendar time: what users build, and the tables that compiled code reads."""
