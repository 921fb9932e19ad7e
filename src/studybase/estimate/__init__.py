"""Estimators: arrays in, frozen results with each row's influence out."""
