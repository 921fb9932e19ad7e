rule rescale_weights:
    input:
        sources=outputs_of("harmonize_source"),
        tables=tables,
    output:
        rows="private/analyses/{analysis}/{key}/rows.parquet",
        progress="private/analyses/{analysis}/{key}/rows.json",
    log:
        "logs/rescale_weights/{analysis}.{key}.log",
    group:
        "analysis"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=runtime,
    params:
        study=study,
    message:
        "select and weight the records for {wildcards.analysis}"
    script:
        "../../scripts/rescale_weights.py"


rule sample_controls:
    input:
        prepared=outputs_of("rescale_weights"),
    output:
        sets="private/analyses/{analysis}/{key}/sets.parquet",
        progress="private/analyses/{analysis}/{key}/sets.json",
    log:
        "logs/sample_controls/{analysis}.{key}.log",
    group:
        "analysis"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=runtime,
    params:
        study=study,
    message:
        "draw controls for {wildcards.analysis}"
    script:
        "../../scripts/sample_controls.py"


rule fit_model:
    input:
        sources=outputs_of("harmonize_source"),
        tables=tables,
        prepared=outputs_of("rescale_weights"),
        drawn=outputs_of("sample_controls"),
        filled=outputs_of("impute_source"),
    output:
        result="private/analyses/{analysis}/{key}/result.json",
    log:
        "logs/fit_model/{analysis}.{key}.log",
    group:
        "analysis"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=runtime,
    params:
        study=study,
    message:
        "analyse {wildcards.analysis}"
    script:
        "../../scripts/fit_model.py"
