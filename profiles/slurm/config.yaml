# snakemake --profile profiles/slurm
# Each rule states its threads, memory and run time. The working folder and the Python
# environment must be on a file system that the nodes share.
executor: slurm
jobs: 32
latency-wait: 60

# Name these if your cluster has no defaults.
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition

# A timed job gets a node to itself, so that no neighbour disturbs its clock.
set-threads:
  solve_timed: 2
set-resources:
  solve_timed:
    slurm_extra: "'--exclusive'"
