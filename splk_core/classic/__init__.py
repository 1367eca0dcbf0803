"""SPLK as Farmanesh and Pourhabib publish it: an SPGP in each slab, joined at control points."""
