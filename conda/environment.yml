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
  - qwt=6.3.0=*_0  # its later builds are for Qt 6, which aborts GNU Radio's own Qt 5 sinks
  - gnuradio-uhd
  - scipy
  - matplotlib-base
  - tqdm
  - h5py
  - pip
  # For the tests
  - pylibiio
  - pytest
  # To build the kernel and the virtual USRP
  - cxx-compiler
  - cmake
  - make
  - pybind11
  - libboost-headers
