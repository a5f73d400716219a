"""What all four packages stand on: errors, files, array types, compiling and the console. It is internal."""
