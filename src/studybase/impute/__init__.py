"""Multiple imputation: filling in a source's missing values, and its completed copies."""
