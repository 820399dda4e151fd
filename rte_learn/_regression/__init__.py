"""Models of θ as a function of covariates."""
