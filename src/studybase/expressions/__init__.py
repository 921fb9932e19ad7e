"""The expression language of study files: a small SQL, parsed here and evaluated by polars."""
