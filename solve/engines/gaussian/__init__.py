"""Any number of backgrounds under strong selection: averages, from Hermite moments about the peak of the density."""
