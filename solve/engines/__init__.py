"""The discretisations. Each knows the model only through its generated code."""
