"""Reading and checking what users keep in files. Knows nothing of models."""
