"""Everything that leaves the program: text kept literal, tables, and files written whole."""
