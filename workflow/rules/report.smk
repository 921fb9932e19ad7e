rule tabulate_results:
    input:
        sources=outputs_of("harmonize_source"),
        tables=tables,
        results=outputs_of("fit_model"),
    output:
        tabulated=report(
            directory("private/report/{key}/tabulated"),
            patterns=["tables/{table}.csv"],
            category="Tables",
        ),
        publication="private/report/{key}/publication.json",
        snapshot=directory("private/report/{key}/snapshot"),
        summary="private/report/{key}/findings.json",
        checklist="private/report/{key}/disclosure.csv",
    log:
        "logs/tabulate_results/{key}.log",
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=runtime,
    params:
        study=study,
        history=lambda wildcards: PLAN.history,
    message:
        "make the tables"
    script:
        "../../scripts/tabulate_results.py"


rule render_report:
    input:
        tabulated=outputs_of("tabulate_results"),
    output:
        rendered=report(
            directory("private/report/{key}/rendered"),
            patterns=["figures/{figure}.svg", "{page,report}.html"],
            category="Report and figures",
        ),
    log:
        "logs/render_report/{key}.log",
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=runtime,
    message:
        "write the report"
    script:
        "../../scripts/render_report.py"


rule publish_results:
    """The report and tables are not its outputs, since Snakemake deletes those before a job."""
    input:
        sources=outputs_of("harmonize_source"),
        drawn=outputs_of("sample_controls"),
        tabulated=outputs_of("tabulate_results"),
        rendered=outputs_of("render_report"),
    output:
        summary="private/report/{key}/summary.json",
    log:
        "logs/publish_results/{key}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plan=lambda wildcards: PLAN,
    message:
        "put the results in place"
    script:
        "../../scripts/publish_results.py"


rule check_analyses:
    """Fails, on every run, for as long as an analysis cannot be fitted."""
    input:
        summary=ancient("private/report/{key}/summary.json"),
    output:
        passed="private/report/{key}/all-fitted",
    log:
        "logs/check_analyses/{key}.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../../scripts/check_analyses.py"
