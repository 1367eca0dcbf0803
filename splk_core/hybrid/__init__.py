"""Slabs and pseudo-inputs, with what the pseudo-inputs miss kriged from the nearest rows."""
