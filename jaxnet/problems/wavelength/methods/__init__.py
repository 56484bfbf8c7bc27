"""wavelength's searches, as the host sees them."""
