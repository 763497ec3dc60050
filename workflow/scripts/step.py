"""What each rule runs. As a script it gets settings of any size, which a command line would not hold."""

from ladg.pipeline.steps import run_job

run_job(snakemake)  # noqa: F821
