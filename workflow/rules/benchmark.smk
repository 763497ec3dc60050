from ladg.benchmark import plan as benchmark_plan

SIZES = "smoke" if config["reduced"] else "full"
BENCHMARK = benchmark_plan.read_config(SIZES)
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
        lambda wildcards: benchmark_plan.case_files(BENCHMARK, wildcards.part),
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
        settings=lambda wildcards: json.dumps(benchmark_plan.settings(BENCHMARK, wildcards.part)),
        solver=SOLVER_DIGEST,
        code=lambda wildcards: sources.digest(benchmark_plan.code(benchmark_plan.PARTS[wildcards.part])),
        sizes=SIZES,
        folder=lambda wildcards, output: Path(output.table).parent,
    shell:
        "python3 -m ladg.benchmark {wildcards.part} --sizes {params.sizes} --out {params.folder:q} > {log:q} 2>&1"


rule benchmark_page:
    input:
        tables=expand(f"{MEASURED}/{{part}}.{{kind}}", part=benchmark_plan.PARTS, kind=["csv", "json"]),
        template="report/benchmark.html.j2",
        style="report/page.css",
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
        settings=json.dumps(BENCHMARK),
        code=sources.digest(benchmark_plan.code(benchmark_plan.PAGE)),
        sizes=SIZES,
        folder=lambda wildcards, output: Path(output.markdown).parent,
    shell:
        "python3 -m ladg.benchmark page --sizes {params.sizes} --out {params.folder:q} > {log:q} 2>&1"
