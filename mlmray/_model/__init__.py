"""What a sweep asks about, as frozen values. NumPy only: no Ray, no files, no sampling."""
