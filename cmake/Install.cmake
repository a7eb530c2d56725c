# Install rules, for `cmake --install` and for wheels (SKBUILD).
if(SKBUILD)
    set(python_dir .)
    set(data_dir ${SKBUILD_DATA_DIR}/share)
else()
    # The folder under the prefix that this Python searches, or else the usual one.
    execute_process(COMMAND ${Python_EXECUTABLE} -c "
import os, site, sys
found = [os.path.relpath(path, sys.argv[1]) for path in site.getsitepackages()]
found = [path for path in found if path.startswith('lib')]
print(found[0] if found else 'lib/python%d.%d/site-packages' % sys.version_info[:2])"
        ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
    set(GR_PYTHON_DIR "" CACHE STRING "Folder for Python modules, if not the one found")
    if(GR_PYTHON_DIR)
        set(python_dir ${GR_PYTHON_DIR})
    endif()
    set(data_dir share)
    configure_file(cmake/gr-hadtrx.in gr-hadtrx @ONLY)
    install(PROGRAMS ${CMAKE_BINARY_DIR}/gr-hadtrx DESTINATION bin)
    install(CODE "message(STATUS \"If Companion does not show the blocks, run: \"
        \"\${CMAKE_INSTALL_PREFIX}/bin/gr-hadtrx register\")")
endif()

set(package ${python_dir}/gnuradio/hadtrx)
install(TARGETS _kernel LIBRARY DESTINATION ${package})
install(DIRECTORY python/hadtrx/ DESTINATION ${package} FILES_MATCHING PATTERN *.py PATTERN *.pyi
    PATTERN kernel EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks FILES_MATCHING PATTERN *.yml)
# `register` and `demo --gui` look beside the code, which holds under any prefix.
install(DIRECTORY grc examples DESTINATION ${package} FILES_MATCHING PATTERN *.yml PATTERN *.grc)
