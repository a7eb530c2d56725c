# Written by grc/generate.py, which says how to change it.
id: hadtrx_row_logger
label: Row Logger
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: path
  label: File
  dtype: file_save
  default: rows.csv
  hide: none
inputs:
- domain: message
  id: measurements
asserts:
- ${ len(path) > 0 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.row_logger(
        path=${path},
    )
documentation: |-
  Appends each row to a CSV file, with the time of day at which it arrived, in ISO 8601.

  That is the host's time, and later than the signal by the flowgraph's buffers.

  Input:
    measurements: From DOA Sink.

  Output:
    None.

  Parameters:
    File: The CSV file. An earlier log is continued.

  Fixed while running, so a slider does not move them: File.
file_format: 1
