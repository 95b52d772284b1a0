"""What users give us, checked once at the door: ids, numbers, times, covariates and places."""
