rule mesh:
    input:
        code=sources.MESH,
    output:
        f"{RESULTS}/meshes/{{mesh}}.vtu",
    log:
        f"{RESULTS}/logs/mesh/{{mesh}}.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        box=lambda wildcards: json.dumps(PLAN.meshes[wildcards.mesh]),
    shell:
        "python3 -m ladg.pipeline mesh {params.box:q} {output:q} > {log:q} 2>&1"


# Snakemake deletes the output of an interrupted job, so the runs grow in another folder,
# which becomes the output when they are done.
rule solve:
    input:
        files=series_files,
        code=sources.SOLVER,
    output:
        directory(f"{RESULTS}/runs/{{experiment}}/{{series}}"),
    log:
        f"{RESULTS}/logs/solve/{{experiment}}/{{series}}.log",
    conda:
        ENVIRONMENT
    threads: series_threads
    resources:
        mem_mb=4000,
        runtime=60,
        slurm_extra=series_exclusive,
    params:
        series=series_json,
        unfinished=unfinished_folder,
    shell:
        "python3 -m ladg.pipeline solve {params.series:q} {output:q} {params.unfinished:q} {input:q} > {log:q} 2>&1"
