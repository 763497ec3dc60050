# snakemake --profile profiles/slurm
# Each rule states its threads, memory and run time. The working folder and the Python
# environment must be on a file system that the nodes share.
executor: slurm
jobs: 32
latency-wait: 60

# The threads of a timed job. It also gets its node to itself; every other job has one thread.
cores: 2

# Name these if your cluster has no defaults.
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
