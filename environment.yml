# conda env create -f environment.yml; a test keeps this list equal to that of pyproject.toml.
name: ladg
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - h5py>=3.11
  - jinja2>=3.1
  - llvmlite>=0.48
  - markupsafe>=2.1.2
  - matplotlib>=3.9
  - meshio>=5.3.5
  - numba>=0.66
  - numpy>=2.0
  - pandas>=2.2.2
  - pillow>=10.0
  - psutil>=5.9.4
  - pyyaml>=6.0
  - rich>=13.7
  - scipy>=1.13
  - sympy>=1.13
  - threadpoolctl>=3.5
  - jsonschema>=4.21
  - snakemake>=9.27
  - snakemake-executor-plugin-slurm>=2.8
  - pip
  - pip:
      - --editable .
