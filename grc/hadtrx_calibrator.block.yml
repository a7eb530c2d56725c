# Written by grc/generate.py, which says how to change it.
id: hadtrx_calibrator
label: Calibrator
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array()
  hide: none
- id: splitter
  label: Splitter
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: angle_deg
  label: Emitter's angle (°)
  dtype: real
  default: '90'
  hide: ${ 'none' if (not splitter) or angle_deg != 90 else 'all' }
- id: elevation_deg
  label: Emitter's elevation (°)
  dtype: real
  default: '0'
  hide: ${ 'part' if (not splitter and 'array' in array) or elevation_deg != 0 else 'all' }
- id: on_start
  label: At the start
  dtype: string
  default: ''
  options: ['', calibrate, check, quiet, shifters]
  option_labels: [Wait, Calibrate, Check, Quiet, Shifters]
  hide: part
- id: path
  label: Save to
  dtype: file_save
  default: ''
  hide: part
- id: snapshots
  label: Slot (snapshots)
  category: Scan
  dtype: int
  default: '64'
  hide: part
- id: settle
  label: Settling (samples)
  category: Scan
  dtype: int
  default: '0'
  hide: part
- id: weights
  label: Own weights file
  category: Scan
  dtype: file_open
  default: ''
  hide: ${ 'part' if (array['subarray_size'] > 1) or weights != '' else 'all' }
- id: scan
  label: Scan
  category: Scan
  dtype: string
  default: beams
  options: [beams, spread, switch, probing]
  option_labels: [Beams, Spread, Switch, Probing]
  hide: ${ 'part' if (array['subarray_size'] > 1 and not weights) or scan != 'beams' else 'all' }
- id: antennas
  label: Calibrate
  category: Measurement
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [The chains, Each antenna]
  hide: ${ 'part' if (array['subarray_size'] > 1) or antennas != True else 'all' }
- id: samples
  label: Length (samples)
  category: Measurement
  dtype: int
  default: '16384'
  hide: part
- id: dc
  label: DC
  category: Measurement
  dtype: string
  default: keep
  options: [keep, remove]
  option_labels: [Keep, Remove]
  hide: part
- id: frequency_hz
  label: Carrier (Hz)
  category: Measurement
  dtype: real
  default: '0'
  hide: part
- id: calibration
  label: Calibration file
  category: Measurement
  dtype: file_open
  default: ''
  hide: part
- id: vector_in
  label: Inputs
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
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
- ${ -90 <= elevation_deg <= 90 }
- ${ 1 <= snapshots }
- ${ 0 <= settle }
- ${ 1 <= samples <= 33554432 }
- ${ 0 <= frequency_hz <= 10e12 }
- ${ 'array' in array or 0 <= angle_deg <= 180 }
- ${ hadtrx._companion.check_connections() }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.calibrator(
        **${getattr(array(), 'code', '') or array},
        splitter=${splitter},
        angle_deg=${angle_deg},
        elevation_deg=${elevation_deg},
        on_start=${on_start},
        path=${path},
        snapshots=${snapshots},
        settle=${settle},
        weights=${weights},
        scan=${scan},
        antennas=${antennas},
        samples=${samples},
        dc=${dc},
        frequency_hz=${frequency_hz},
        calibration=${calibration},
        vector_in=${vector_in},
    )
  callbacks:
  - set_array(${getattr(array(), 'code', '') or array})
  - set_angle_deg(${angle_deg})
  - set_elevation_deg(${elevation_deg})
  - set_frequency_hz(${frequency_hz})
documentation: |-
  Measures each antenna's gain and phase from an emitter at a known angle, in a running flowgraph.

  Input:
    in: The K chains.
    command: "calibrate"; "check", which only names faulty chains; "quiet", which learns the noise
      while no emitter is on; or "shifters", which tests that each does as it is told.

  Output:
    plan: To whatever sets the shifters, which it borrows while it measures.
    calibration: A good result, for that block and for DOA Sink.
    report: Every outcome, in words.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Splitter: Whether all antennas are fed in phase by cables. The angles are then not used.
    Emitter's angle (°): The emitter's azimuth. A check needs it off broadside, to see swapped
      chains.
    Emitter's elevation (°): The emitter's elevation.
    At the start: A command to run at once.
    Save to: Where to save a good result; empty saves nothing.
    Slot (snapshots): L, the samples that are used of each slot.
    Settling (samples): The samples that are skipped at the start of each slot, while the shifters
      settle.
    Own weights file: Your own scan in place of Scan: complex (slots, K, M), or the path of a .npy
      file or of a table of phases in degrees.
    Scan: The fixed scan. "beams" sweeps a beam. In "spread" every slot sees every direction,
      which suits short packets. "switch" is for antennas behind a switch, and "probing" for the
      shifters' test. All blocks on one array need the same.
    Calibrate: Whether to measure each antenna, or only each chain.
    Length (samples): About how many samples to measure. If the chains share no signal, it tries
      again with enough to show a skew of 100,000 samples.
    DC: "remove" takes out any constant, and so also a tone at exactly 0 Hz. "keep" removes only
      what cannot be an emitter.
    Carrier (Hz): The carrier to note in the result, if there is no rx_freq tag.
    Calibration file: The one in force at the start, as a Calibration or its path.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Splitter; At the start; Save to; Slot
  (snapshots); Settling (samples); Own weights file; Scan; Calibrate; Length (samples); DC;
  Calibration file; Inputs.
file_format: 1
