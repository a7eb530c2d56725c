# Sets Python_EXECUTABLE to the first python3 that has GNU Radio, which need not lead the PATH.
if(NOT Python_EXECUTABLE)
    string(REPLACE ":" ";" folders "$ENV{PATH}:/usr/bin")
    foreach(folder ${folders})
        execute_process(COMMAND ${folder}/python3 -c "import gnuradio.gr"
            RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(failed EQUAL 0)
            set(Python_EXECUTABLE ${folder}/python3 CACHE FILEPATH "The Python that has GNU Radio")
            break()
        endif()
    endforeach()
endif()
if(NOT Python_EXECUTABLE)
    message(FATAL_ERROR "No python3 on the PATH imports GNU Radio. Install GNU Radio 3.10, "
        "or name its Python with -DPython_EXECUTABLE=...")
endif()
