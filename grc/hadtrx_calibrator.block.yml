id: hadtrx_calibrator
label: Calibrator
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=16, subarray_size=4, spacing=0.5)'
  hide: part
- id: angle_deg
  label: "Emitter's angle (deg)"
  dtype: real
  default: '90'
- id: antennas
  label: Calibrate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [The chains, Each antenna]
  hide: part
- id: on_start
  label: At the start
  dtype: string
  default: ''
  options: ['', calibrate, check]
  option_labels: [Wait, Calibrate, Check]
  hide: part
- id: samples
  label: Length (samples)
  dtype: int
  default: '16384'
  hide: part
- id: snapshots
  label: Slot (snapshots)
  dtype: int
  default: '64'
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
- id: path
  label: Save to
  dtype: file_save
  default: ''
  hide: part
- id: frequency_hz
  label: Carrier (Hz)
  dtype: real
  default: '0'
  hide: part
- id: vector_in
  label: Chain inputs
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
- id: elevation_deg
  label: Elevation (deg)
  dtype: real
  default: '0'
  hide: part
- id: splitter
  label: Splitter
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: dc
  label: DC
  dtype: string
  default: 'keep'
  options: ['keep', 'remove']
  option_labels: ['Keep', 'Remove']
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ array['subarrays'] if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] }
- domain: message
  id: command
  optional: true

outputs:
- domain: message
  id: plan
  optional: true
- domain: message
  id: calibration
  optional: true
- domain: message
  id: report
  optional: true

asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ 'array' in array or 0 <= angle_deg <= 180 }
- ${ samples >= 1 and snapshots >= 1 and settle >= 0 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.calibrator(
        **${array},
        angle_deg=${angle_deg},
        antennas=${antennas},
        on_start=${on_start},
        samples=${samples},
        snapshots=${snapshots},
        settle=${settle},
        calibration=${calibration},
        path=${path},
        frequency_hz=${frequency_hz},
        vector_in=${vector_in},
        scan=${scan},
        weights=${weights},
        elevation_deg=${elevation_deg},
        splitter=${splitter},
        dc=${dc},
    )
  callbacks:
  - set_array(${array})
  - set_frequency_hz(${frequency_hz})
  - set_elevation_deg(${elevation_deg})
  - set_angle_deg(${angle_deg})

documentation: |-
  Measures each antenna's gain and phase, or checks the chains, inside a running flowgraph.

  Input:
    in: the K chains.
    command: calibrate or check.

  Output:
    plan: to whatever sets the shifters.
    calibration: to that block too, and to DOA Sink.
    report: the outcome in words. Left open, failures are logged.

  Parameters:
    Array: the id of an Array block, such as array.
    Emitter's angle (deg): 90 for a splitter. A check needs an emitter off broadside to see
      swapped chains.
    Slot (snapshots): L, the samples used of each slot.
    Settling (samples): skipped after each switch of the shifters.
    Calibration file: from Calibrator or gr-hadtrx calibrate; may be empty.
    Save to: a failed calibration leaves the file as it is.
    Carrier (Hz): noted in the file, if there is no rx_freq tag.
    Scan: Beams sweeps a beam. In Spread every slot sees every direction, which suits short
      packets. All blocks on one array need the same.
    Own weights file: your own scan, as .npy (slots, K, M) or a table of phases in degrees; may be
      empty.
    Elevation (deg): the emitter's.
    Splitter: all antennas are fed in phase, so the angle is not used.
    DC: as for DOA Sink.

  Fixed while running, so a slider does not move them: Calibrate; At the start; Length (samples);
    Slot (snapshots); Settling (samples); Calibration file; Save to; Chain inputs; Scan; Own
    weights file; Splitter; DC.

file_format: 1
