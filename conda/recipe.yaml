# For rattler-build: `rattler-build build --recipe conda/recipe.yaml --channel conda-forge`
package:
  name: gnuradio-hadtrx
  version: 1.2.0

source:
  path: ..

build:
  number: 0
  skip: win
  script:
    - cmake -S . -B build -G Ninja ${CMAKE_ARGS} -DCMAKE_INSTALL_PREFIX=$PREFIX -DPython_EXECUTABLE=$PYTHON -DGR_PYTHON_DIR=$SP_DIR
    - cmake --build build --parallel $CPU_COUNT
    - cmake --install build

requirements:
  build:
    - ${{ compiler('cxx') }}
    - cmake
    - ninja
  # The kernel links to neither GNU Radio nor NumPy, so any 3.10 release will do.
  host:
    - python >=3.10
    - pybind11
  run:
    - python
    - gnuradio-core 3.10.*
    - numpy
    - scipy
    - matplotlib-base
    - tqdm

tests:
  - script:
      - gr-hadtrx demo

about:
  license: GPL-3.0-or-later
  license_file: LICENSE
  summary: Direction finding and directional modulation with hybrid arrays, for GNU Radio
