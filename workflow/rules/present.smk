rule speedup:
    input:
        runs=experiment_runs,
        code=sources.SPEEDUP,
    output:
        f"{RESULTS}/speedup/{{experiment}}.csv",
    log:
        f"{RESULTS}/logs/speedup/{{experiment}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    params:
        experiment=experiment_json,
    shell:
        "python3 -m ladg.pipeline speedup {params.experiment:q} {output:q} > {log:q} 2>&1"


rule tables:
    input:
        runs=experiment_runs,
        speedup=experiment_speedup,
        published=PUBLISHED,
        code=sources.TABLES,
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
        mem_mb=500,
        runtime=5,
    params:
        experiment=experiment_json,
    shell:
        "python3 -m ladg.pipeline tables {params.experiment:q} {output:q} > {log:q} 2>&1"


rule figures:
    input:
        runs=experiment_runs,
        speedup=experiment_speedup,
        code=sources.FIGURES,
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
        runtime=10,
    params:
        experiment=experiment_json,
    shell:
        "python3 -m ladg.pipeline figures {params.experiment:q} {output:q} > {log:q} 2>&1"


rule claims:
    input:
        runs=experiment_runs,
        speedup=experiment_speedup,
        claims="config/claims.yaml",
        published=PUBLISHED,
        code=sources.CLAIMS,
    output:
        report(f"{RESULTS}/claims/{{experiment}}.csv", category="Claims"),
    log:
        f"{RESULTS}/logs/claims/{{experiment}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        experiment=experiment_json,
    shell:
        "python3 -m ladg.pipeline claims {params.experiment:q} {output:q} {input.claims:q} > {log:q} 2>&1"


rule page:
    input:
        parts=page_parts,
        template="report/page.html.j2",
        included=["report/page.css", "report/text.yaml"],
        code=sources.PAGE,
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
        page=page_json,
    shell:
        "python3 -m ladg.pipeline page {params.page:q} {output:q} {input.template:q} > {log:q} 2>&1"
