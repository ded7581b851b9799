"""Flows to equations to a compiled solver. PyTensor enters through `op` alone."""
