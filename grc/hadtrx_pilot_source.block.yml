# Written by grc/generate.py, which says how to change it.
id: hadtrx_pilot_source
label: Pilot Source
category: '[Hybrid Array]/Transmit'
flags: [python]
parameters:
- id: key_file
  label: Key file
  dtype: file_open
  default: link.key
  hide: none
- id: amplitude
  label: Amplitude
  dtype: real
  default: '1.0'
  hide: part
inputs:
- domain: message
  id: reply
outputs:
- domain: stream
  label: out
  dtype: complex
asserts:
- ${ 0 <= amplitude <= 1e6 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.pilot_source(
        key_file=${key_file},
        amplitude=${amplitude},
    )
  callbacks:
  - set_amplitude(${amplitude})
documentation: |-
  Sends Bob's keyed pilot, which carries his acknowledgements. It is silent until he is called.

  It never ends, and needs a radio or a Throttle. Its sample rate must be that of Alice's sink.

  Input:
    reply: From the DM Receiver that has the same key.

  Output:
    out: One antenna. The signal fills the whole band.

  Parameters:
    Key file: From gr-hadtrx keygen; the same at both ends.
    Amplitude: The RMS. Peaks are 1.4 times as high, so give a radio 0.5.

  Fixed while running, so a slider does not move them: Key file.
file_format: 1
