"""The compiled inner loops. They allocate nothing, and follow tables that the modules above build."""
