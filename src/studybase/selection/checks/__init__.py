"""What may be wrong with an analysis's rows, weights and waves."""
