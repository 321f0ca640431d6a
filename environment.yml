# conda env create -f environment.yml, from the root of the checkout
name: svlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - charset-normalizer>=3.3
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - lazy-loader>=0.4
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1.5
  - pandas>=2.2.2
  - scipy>=1.14
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xlrd>=2.0.2
  - pip
  - pip:
      - -e .
