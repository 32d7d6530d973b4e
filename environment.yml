# conda env create -f environment.yml, from the project's root. requirements.lock has the exact versions.
name: sleeplib
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - make
  - pip
  - pip:
      - --editable .[tensorflow,m4a,dask,lab,dev]
