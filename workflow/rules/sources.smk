rule ingest_source:
    """The data files are not inputs: their checksums are in the key, and their times are moot."""
    output:
        table="private/sources/{source}/{key}/table.parquet",
        metadata="private/sources/{source}/{key}/metadata.json",
    log:
        "logs/ingest_source/{source}.{key}.log",
    group:
        "source"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=runtime,
    params:
        study=study,
        folder=lambda wildcards: PLAN.folder,
        checksums=lambda wildcards: PLAN.inputs_of(wildcards.source),
    message:
        "read {wildcards.source}"
    script:
        "../../scripts/ingest_source.py"


rule harmonize_source:
    input:
        table=outputs_of("ingest_source"),
    output:
        records="private/sources/{source}/{key}/records.parquet",
        summary="private/sources/{source}/{key}/summary.json",
        replicates="private/sources/{source}/{key}/replicates.parquet",
    log:
        "logs/harmonize_source/{source}.{key}.log",
    group:
        "source"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=runtime,
    params:
        study=study,
    message:
        "harmonize {wildcards.source}"
    script:
        "../../scripts/harmonize_source.py"


rule impute_source:
    input:
        source=outputs_of("harmonize_source"),
    output:
        filled="private/sources/{source}/{key}/imputed.parquet",
    log:
        "logs/impute_source/{source}.{key}.log",
    group:
        "source"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=runtime,
    params:
        study=study,
        imputation=lambda wildcards: PLAN.step(wildcards.key).imputation,
    message:
        "impute {wildcards.source}"
    script:
        "../../scripts/impute_source.py"
