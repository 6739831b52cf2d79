name: weibull-cclp
channels:
  - conda-forge
dependencies:
  - python>=3.11
  # For the study.
  - jupyterlab>=4
  - numpy>=2
  - scipy>=1.15
  - matplotlib>=3.9
  - pandas>=2.2.2
  - cvxpy>=1.7.1,<1.10
  - papermill>=2.6
  - nbval>=0.11
  # For the toolkit.
  - clarabel>=0.10
  - ipykernel>=6.29
  - ipython>=8.20
  - jinja2>=3.1.5
  - jupyter_client>=8.6
  - latex2mathml>=3.77
  - markupsafe>=2.1.2
  - nbclient>=0.10
  - nbconvert>=7.16.5
  - nbformat>=5.9
  - openpyxl>=3.1.3,<3.2
  - pygments>=2.16
  - pyyaml>=6.0.1
  - ruamel.yaml>=0.18.6
  - threadpoolctl>=3.5
  # For the tests.
  - beautifulsoup4>=4.12
  - packaging>=23
  - pytest>=8
  - pytest-xdist>=3.5
  - distributed>=2024.1
  - pip
  - pip:
      # conda-forge has paired its pyscipopt with a SCIP that it cannot load. The makers' wheel on
      # PyPI carries its own.
      - pyscipopt>=5.5
      # conda-forge has no HiGHS this new.
      - highspy>=1.16.1
      # conda-forge lacks this one.
      - oslex>=0.1.3
      - --editable .
