# For rattler-build: `rattler-build build --recipe conda/recipe.yaml --channel conda-forge`
package:
  name: gnuradio-hadtrx
  version: 1.3.0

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
  host:
    - python >=3.10
    - gnuradio-core 3.10.*  # not linked to, but it limits the choice of Python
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
