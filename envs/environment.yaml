# The libraries that studybase needs. Add studybase itself with `pip install --no-deps .`
name: studybase
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - fastexcel>=0.21
  - formulaic>=1.2
  - jinja2>=3.1
  - matplotlib-base>=3.11
  - numpy>=2.2
  - polars>=2.2
  - psutil>=6
  - pydantic>=2.11
  - pyreadstat>=1.3.8
  - python-docx>=1.2
  - rich>=14
  - ruamel.yaml>=0.18
  - scipy>=1.15
  - snakemake-minimal>=9.27,<10
  - threadpoolctl>=3.5
  - typer>=0.20
  - xlsxwriter>=3.2
  - snakemake-executor-plugin-slurm>=2.8
  - pip:
      - polars-readstat>=0.25,<0.26; platform_machine == 'x86_64' or sys_platform == 'darwin'
