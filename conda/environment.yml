# All that `./gr-hadtrx` needs, with conda-forge's GNU Radio. See docs/installation.md.
name: gr-hadtrx
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - numpy>=2
  - gnuradio-core>=3.10.12
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-uhd
  - scipy
  - matplotlib-base
  - tqdm
  - h5py
  - pip
  # To build the kernel and the virtual USRP
  - cxx-compiler
  - cmake
  - make
  - pybind11
  - libboost-headers
