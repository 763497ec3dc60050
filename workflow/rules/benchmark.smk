from ladg.benchmark import plan as benchmark_plan

BENCHMARK = benchmark_plan.read_config(config["reduced"])
MEASURED = f"{RESULTS}/benchmark"

try:
    check_config(BENCHMARK, Path(workflow.basedir, "workflow", "schemas", "benchmark.yaml"))
except InputError as error:
    raise WorkflowError(f"Mistake in the benchmark's config: {error}") from None


rule benchmark:
    input:
        f"{RESULTS}/benchmark.html",


# One job for each part, as in `snakemake results/benchmark/scaling.csv`. It takes every core, so
# that nothing runs beside it.
rule benchmark_part:
    input:
        solver=sources.SOLVER,
        code=lambda wildcards: benchmark_plan.code(benchmark_plan.PARTS[wildcards.part]),
    output:
        table=f"{MEASURED}/{{part}}.csv",
        record=f"{MEASURED}/{{part}}.json",
    log:
        f"{RESULTS}/logs/benchmark/{{part}}.log",
    wildcard_constraints:
        part="|".join(benchmark_plan.PARTS),
    conda:
        ENVIRONMENT
    threads: workflow.cores
    resources:
        mem_mb=12000,
        runtime=30,
        slurm_extra="--exclusive",
    params:
        settings=lambda wildcards: benchmark_plan.settings(BENCHMARK, wildcards.part),
    shell:
        "python3 -m ladg.benchmark {wildcards.part} {params.settings:q} {output.table:q} > {log:q} 2>&1"


rule benchmark_page:
    input:
        tables=expand(f"{MEASURED}/{{part}}.{{kind}}", part=benchmark_plan.PARTS, kind=["csv", "json"]),
        template="report/benchmark.html.j2",
        style="report/page.css",
        code=benchmark_plan.code(benchmark_plan.PAGE),
    output:
        page=report(f"{RESULTS}/benchmark.html", category="Pages"),
        markdown=f"{MEASURED}/tables.md",
        verdicts=f"{MEASURED}/verdicts.csv",
        figures=directory(f"{MEASURED}/figures"),
    log:
        f"{RESULTS}/logs/benchmark/page.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=json.dumps({"reduced": config["reduced"], "config": BENCHMARK}),
    shell:
        "python3 -m ladg.benchmark page {params.settings:q} {output.page:q} {input.template:q} > {log:q} 2>&1"
