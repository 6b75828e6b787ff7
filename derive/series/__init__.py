"""Series for stationary averages, in weak selection, strong selection and loose linkage."""
