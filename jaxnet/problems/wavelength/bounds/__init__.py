"""What can be proved of wavelength: bounds, and why there is no design."""
