"""Sites, spectra and maps, as other programs write them."""
