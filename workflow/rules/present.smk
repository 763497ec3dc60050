rule speedup:
    input:
        runs=experiment_runs,
    output:
        f"{RESULTS}/speedup/{{experiment}}.csv",
    log:
        f"{RESULTS}/logs/speedup/{{experiment}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=experiment_minutes,
    params:
        settings=experiment_json,
        code=sources.digest(sources.SPEEDUP),
    script:
        "../scripts/step.py"


rule tables:
    input:
        runs=experiment_runs,
        speedup=experiment_speedup,
        published=PUBLISHED,
    output:
        report(
            directory(f"{RESULTS}/tables/{{experiment}}"),
            patterns=["{name}.csv"],
            category="Tables",
            subcategory="{experiment}",
        ),
    log:
        f"{RESULTS}/logs/tables/{{experiment}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=experiment_minutes,
    params:
        settings=experiment_json,
        code=sources.digest(sources.TABLES),
    script:
        "../scripts/step.py"


rule figures:
    input:
        runs=experiment_runs,
        speedup=experiment_speedup,
    output:
        report(
            directory(f"{RESULTS}/figures/{{experiment}}"),
            patterns=["{name}.png"],
            category="Figures",
            subcategory="{experiment}",
        ),
    log:
        f"{RESULTS}/logs/figures/{{experiment}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=experiment_minutes,
    params:
        settings=experiment_json,
        code=sources.digest(sources.FIGURES),
    script:
        "../scripts/step.py"


rule claims:
    input:
        runs=experiment_runs,
        speedup=experiment_speedup,
        claims="config/claims.yaml",
        published=PUBLISHED,
    output:
        report(f"{RESULTS}/claims/{{experiment}}.csv", category="Claims"),
    log:
        f"{RESULTS}/logs/claims/{{experiment}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=experiment_minutes,
    params:
        settings=experiment_json,
        code=sources.digest(sources.CLAIMS),
        paths=lambda wildcards, input: [input.claims],
    script:
        "../scripts/step.py"


rule page:
    input:
        parts=page_parts,
        template="report/page.html.j2",
        included=["report/page.css", "report/text.yaml"],
    output:
        report(f"{RESULTS}/{{page}}.html", category="Pages"),
    log:
        f"{RESULTS}/logs/page/{{page}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=page_json,
        code=sources.digest(sources.PAGE),
        paths=lambda wildcards, input: [input.template],
    script:
        "../scripts/step.py"
