# Written by grc/generate.py, which says how to change it.
id: hadtrx_angle_stream
label: Angle to Stream
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: key
  label: Field
  dtype: string
  default: angle_deg
  hide: none
- id: emitter
  label: Emitter id
  dtype: raw
  default: None
  hide: part
inputs:
- domain: message
  id: measurements
outputs:
- domain: stream
  label: out
  dtype: float
asserts:
- ${ emitter is None or 0 <= emitter }
- ${ len(key) > 0 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.angle_stream(
        key=${key},
        emitter=${emitter},
    )
documentation: |-
  Turns messages into a stream, for a stock number or time sink.

  Input:
    measurements: From DOA Sink, or the estimates of ML Learner.

  Output:
    out: One float for each row.

  Parameters:
    Field: The field to send, such as "angle_deg" or "snr_db".
    Emitter id: The id whose rows are sent; None sends all.

  Fixed while running, so a slider does not move them: Field; Emitter id.
file_format: 1
