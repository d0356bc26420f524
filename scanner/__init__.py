"""The scanner: one subpackage a stage, each with its public names in `__all__`."""
