id: hadtrx_analog_combiner
label: Analog Combiner
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=16, subarray_size=4, spacing=0.5)'
  hide: part
- id: snapshots
  label: Slot (snapshots)
  dtype: int
  default: '64'
- id: phase_bits
  label: Shifter resolution (bits)
  dtype: int
  default: '0'
  hide: part
- id: settle
  label: Settling (samples)
  dtype: int
  default: '0'
  hide: part
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: part
- id: live
  label: Live source
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: vector_in
  label: Antenna inputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: vector_out
  label: Chain outputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: scan
  label: Scan
  category: Scan
  dtype: string
  default: 'beams'
  options: ['beams', 'spread']
  option_labels: ['Beams', 'Spread']
  hide: part
- id: weights
  label: Own weights file
  category: Scan
  dtype: file_open
  default: ''
  hide: part
- id: dc_db
  label: DC (dB)
  category: Impairments
  dtype: raw
  default: 'None'
  hide: part
- id: image_db
  label: IQ image (dB)
  category: Impairments
  dtype: raw
  default: 'None'
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ array['subarrays'] * array['subarray_size'] if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] * array['subarray_size'] }
- domain: message
  id: plan
  optional: true
- domain: message
  id: calibration
  optional: true

outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ array['subarrays'] if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else array['subarrays'] }

asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ snapshots >= 1 }
- ${ 0 <= phase_bits <= 16 }
- ${ settle >= 0 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.analog_combiner(
        **${array},
        snapshots=${snapshots},
        phase_bits=${phase_bits},
        settle=${settle},
        calibration=${calibration},
        live=${live},
        vector_in=${vector_in},
        vector_out=${vector_out},
        scan=${scan},
        weights=${weights},
        dc_db=${dc_db},
        image_db=${image_db},
    )

documentation: |-
  Emulates the receiving phase shifters: N antennas to K chains. It scans until it is sent a
  plan.

  Input:
    in: the N antennas.
    plan: from DOA Sink in track or paper mode, and from Calibrator.
    calibration: from Calibrator.

  Output:
    out: the K chains, tagged with each plan as really applied.

  Parameters:
    Array: the id of an Array block, such as array.
    Slot (snapshots): L, the samples used of each slot.
    Shifter resolution (bits): 0 for ideal shifters.
    Settling (samples): skipped after each switch of the shifters.
    Calibration file: from Calibrator or gr-hadtrx calibrate; may be empty.
    Live source: never wait for the sink. A simulation waits, so that it repeats exactly.
    Scan: Beams sweeps a beam. In Spread every slot sees every direction, which suits short
      packets. All blocks on one array need the same.
    Own weights file: your own scan, as .npy (slots, K, M) or a table of phases in degrees; may be
      empty.
    DC (dB): the receivers' DC behind the shifters, over the noise.
    IQ image (dB): the receivers' image, such as -30.

  Fixed while running, so a slider does not move them: Array; Slot (snapshots); Shifter resolution
    (bits); Settling (samples); Calibration file; Live source; Antenna inputs; Chain outputs;
    Scan; Own weights file; DC (dB); IQ image (dB).

file_format: 1
