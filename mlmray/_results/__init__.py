"""Where results go: the Zarr store, the dataset, and pictures of it."""
