rule simulate_density:
    output:
        repeats="private/simulation/simulate_density/{key}.parquet",
    log:
        "logs/simulate_density/{key}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=shard_memory,
        runtime=shard_runtime,
    params:
        scenario=lambda wildcards: shard(wildcards).scenario,
        repeats=lambda wildcards: shard(wildcards).repeats,
        progress=progress,
    message:
        "{params.progress}"
    script:
        "../../scripts/simulate_density.py"


rule simulate_cumulative:
    output:
        repeats="private/simulation/simulate_cumulative/{key}.parquet",
    log:
        "logs/simulate_cumulative/{key}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=shard_memory,
        runtime=shard_runtime,
    params:
        scenario=lambda wildcards: shard(wildcards).scenario,
        repeats=lambda wildcards: shard(wildcards).repeats,
        progress=progress,
    message:
        "{params.progress}"
    script:
        "../../scripts/simulate_cumulative.py"


rule simulate_study:
    input:
        sources=shard_inputs("harmonize_source"),
        tables=shard_tables,
        prepared=shard_inputs("rescale_weights"),
    output:
        repeats="private/simulation/simulate_study/{key}.parquet",
    log:
        "logs/simulate_study/{key}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=shard_memory,
        runtime=shard_runtime,
    params:
        study=lambda wildcards: shard(wildcards).needs[-1].study,
        scenario=lambda wildcards: shard(wildcards).scenario,
        repeats=lambda wildcards: shard(wildcards).repeats,
        progress=progress,
    message:
        "{params.progress}"
    script:
        "../../scripts/simulate_study.py"


rule summarize_simulation:
    input:
        repeats=[ancient(str(each.path)) for each in SIMULATION.shards],
    output:
        summarized=directory("private/simulation/{key}/summarized"),
        headlines="private/simulation/{key}/headlines.txt",
    log:
        "logs/summarize_simulation/{key}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * attempt,
        runtime=lambda wildcards, attempt: 10 * attempt,
    params:
        plan=lambda wildcards: SIMULATION,
    message:
        "make the table and the report"
    script:
        "../../scripts/summarize_simulation.py"


rule publish_simulation:
    """The report and table are not its outputs, since Snakemake deletes those before a job."""
    input:
        summarized=ancient("private/simulation/{key}/summarized"),
    output:
        receipt="private/simulation/{key}/published.txt",
    log:
        "logs/publish_simulation/{key}.log",
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "put the results in place"
    script:
        "../../scripts/publish_simulation.py"
