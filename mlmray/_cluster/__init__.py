"""Running a sweep on Ray: the connection, the actors, and the loop that feeds them."""
