"""An analysis's rows, weights and waves."""
