"""Survey designs: weights, and influence turned into covariance."""
