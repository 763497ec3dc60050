"""The steps of the Snakemake workflow that plan and solve. Not a public interface."""
