"""Outside files, as their programs write them. Messages leave out the name of the file: callers add it."""
