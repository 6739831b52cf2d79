name: weibull-cclp
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - clarabel>=0.10
  - cvxpy>=1.7.1,<1.10
  - ipykernel>=6.29
  - ipython>=8.20
  - jinja2>=3.1.5
  - jupyter_client>=8.6
  - jupyterlab>=4
  - latex2mathml>=3.77
  - markupsafe>=2.1.2
  - matplotlib>=3.9
  - nbclient>=0.10
  - nbconvert>=7.16.5
  - nbformat>=5.9
  - nbval>=0.11
  - numpy>=2
  - openpyxl>=3.1.3,<3.2
  - pandas>=2.2.2
  - papermill>=2.6
  - pygments>=2.16
  - ruamel.yaml>=0.18.6
  - scipy>=1.15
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
