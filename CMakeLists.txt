cmake_minimum_required(VERSION 3.18)
project(gr-hadtrx LANGUAGES CXX)

option(HADTRX_SANITIZE "Build the kernel with the address and undefined-behaviour sanitizers" OFF)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()

include(cmake/FindGnuRadioPython.cmake)
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -c "import pybind11; print(pybind11.get_cmake_dir())"
    OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 2.9 CONFIG REQUIRED HINTS ${pybind11_hint})

# No -march and no -ffast-math: the kernel picks its instructions at run time, and must see NaN.
# The slowest files come first, so that parallel jobs end together.
set(sources bindings.cc mixture_fit.cc mixture_search.cc beams.cc covariance.cc wavefront.cc)
list(TRANSFORM sources PREPEND python/hadtrx/kernel/)
pybind11_add_module(_kernel NO_EXTRAS ${sources})
target_compile_features(_kernel PRIVATE cxx_std_17)
target_compile_options(_kernel PRIVATE -fno-math-errno -Wall -Wextra -Wno-psabi)
if(HADTRX_SANITIZE)
    target_compile_options(_kernel PRIVATE -O0 -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_link_options(_kernel PRIVATE -fsanitize=address,undefined)
elseif(CMAKE_BUILD_TYPE STREQUAL Release)
    # These loops are vectorised by hand, so -O3 would only make them slower to compile.
    list(FILTER sources EXCLUDE REGEX "bindings|search")
    set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -O2)
endif()

# <build>/python is importable: links to the sources, beside the compiled kernel.
set(staged ${CMAKE_BINARY_DIR}/python/gnuradio/hadtrx)
file(MAKE_DIRECTORY ${staged})
set_target_properties(_kernel PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged})
file(GLOB entries CONFIGURE_DEPENDS python/hadtrx/*)
list(FILTER entries EXCLUDE REGEX "__pycache__$")
foreach(entry ${entries} ${CMAKE_SOURCE_DIR}/grc ${CMAKE_SOURCE_DIR}/examples)
    get_filename_component(name ${entry} NAME)
    file(CREATE_LINK ${entry} ${staged}/${name} SYMBOLIC)
endforeach()

include(cmake/Install.cmake)

enable_testing()
# The flowgraph tests, which need only pytest. `./gr-hadtrx test` runs all the others too.
file(GLOB tests CONFIGURE_DEPENDS tests/blocks/qa_*.py)
foreach(test ${tests})
    get_filename_component(name ${test} NAME_WE)
    add_test(NAME ${name} COMMAND ${Python_EXECUTABLE} -m pytest -q ${test}
        WORKING_DIRECTORY ${CMAKE_SOURCE_DIR})
    set_tests_properties(${name} PROPERTIES
        ENVIRONMENT "PYTHONPATH=${CMAKE_BINARY_DIR}/python:$ENV{PYTHONPATH}")
endforeach()
