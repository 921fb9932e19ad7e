# Override with `snakemake --config study=PATH results=DIR`. Paths start from where you run it.

# The study file. Left empty, the example is written to example/ in the results, and run.
study:
results: results
