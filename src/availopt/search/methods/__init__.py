"""Methods of optimisation. They see only numbers, and know nothing of studies or of dependability."""
