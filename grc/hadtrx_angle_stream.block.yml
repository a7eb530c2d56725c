id: hadtrx_angle_stream
label: Angle to Stream
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: key
  label: Field
  dtype: string
  default: angle_deg
- id: emitter
  label: Emitter id
  dtype: raw
  default: 'None'
  hide: part

inputs:
- domain: message
  id: measurements

outputs:
- domain: stream
  dtype: float

asserts:
- ${ len(key) > 0 }
- ${ emitter is None or emitter >= 0 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.angle_stream(
        key=${key},
        emitter=${emitter},
    )

documentation: |-
  Turns messages into a stream, for a stock number or time sink.

  Input:
    measurements: from DOA Sink, or the estimate of ML Learner.

  Output:
    out: one float for each measurement.

  Parameters:
    Field: such as angle_deg, sigma_deg or snr_db.
    Emitter id: None passes all.

  Fixed while running, so a slider does not move them: Field; Emitter id.

file_format: 1
