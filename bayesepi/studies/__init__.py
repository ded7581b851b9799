"""The kinds of study that are built from the models and the risk functions, and the reading of study files."""
