name: weibull-cclp
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - clarabel>=0.11
  - cvxpy>=1.9
  - highspy>=1.16
  - jinja2>=3.1
  - jupyterlab>=4
  - latex2mathml>=3.77
  - matplotlib>=3.9
  - nbconvert>=7.16
  - nbval>=0.11
  - numpy>=2
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.6
  - pyscipopt>=5.5
  - pyyaml>=6
  - scipy>=1.15
  - threadpoolctl>=3.5
  - pip
  - pip:
      - --editable .
