rule mesh:
    output:
        f"{RESULTS}/meshes/{{mesh}}.vtu",
    log:
        f"{RESULTS}/logs/mesh/{{mesh}}.log",
    priority: 3
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        settings=lambda wildcards: json.dumps(PLAN.meshes[wildcards.mesh]),
        code=sources.digest(sources.MESH),
    script:
        "../scripts/step.py"


rule example:
    output:
        directory(f"{RESULTS}/examples/{{example}}"),
    log:
        f"{RESULTS}/logs/example/{{example}}.log",
    priority: 3
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=lambda wildcards: json.dumps(wildcards.example),
        code=sources.digest(sources.EXAMPLE),
    script:
        "../scripts/step.py"


# Snakemake deletes the output of an interrupted job, so the runs grow in another folder,
# which becomes the output when they are done.
rule solve:
    input:
        files=series_files,
    output:
        directory(f"{RESULTS}/runs/{{experiment}}/{{series}}"),
    log:
        f"{RESULTS}/logs/solve/{{experiment}}/{{series}}.log",
    priority: series_priority
    conda:
        ENVIRONMENT
    threads: series_threads
    resources:
        mem_mb=4000,
        runtime=60,
        slurm_extra=series_exclusive,
    params:
        settings=series_json,
        paths=series_paths,
    script:
        "../scripts/step.py"
