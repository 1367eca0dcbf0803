"""The trend under the field: a slope for each feature of `drift`, and an effect for each class."""
