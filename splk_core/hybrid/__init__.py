"""The default method: a covariance learned for each slab, joined in one field, and validated on rows held out."""
