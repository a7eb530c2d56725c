# Written by grc/generate.py, which says how to change it.
id: hadtrx_beam_receiver
label: Beam Receiver
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array()
  hide: none
- id: emitter
  label: Emitter id
  dtype: raw
  default: None
  hide: part
- id: sector_deg
  label: Sector (°)
  dtype: real_vector
  default: '[]'
  hide: ${ ('none' if list(sector_deg) != [] else 'part') }
- id: angle_deg
  label: Angle (°)
  dtype: raw
  default: None
  hide: ${ ('none' if angle_deg is not None else 'part') }
- id: nulls_deg
  label: Nulls (°)
  dtype: real_vector
  default: '[]'
  hide: ${ ('none' if list(nulls_deg) != [] else 'part') }
- id: mvdr
  label: MVDR
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: calibration
  label: Calibration file
  dtype: file_open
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
- id: elevation_deg
  label: Elevation (°)
  category: Advanced
  dtype: real
  default: '0'
  hide: ${ 'part' if ('array' in array) or elevation_deg != 0 else 'all' }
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
  id: measurements
  optional: true
- domain: message
  id: calibration
  optional: true
outputs:
- domain: stream
  label: out
  dtype: complex
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ emitter is None or 0 <= emitter }
- ${ 1 <= snapshots }
- ${ 0 <= settle }
- ${ -90 <= elevation_deg <= 90 }
- ${ len(sector_deg) in (0, 2) }
- ${ hadtrx._companion.check_connections() }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.beam_receiver(
        **${getattr(array(), 'code', '') or array},
        emitter=${emitter},
        sector_deg=${sector_deg},
        angle_deg=${angle_deg},
        nulls_deg=${nulls_deg},
        mvdr=${mvdr},
        calibration=${calibration},
        snapshots=${snapshots},
        settle=${settle},
        weights=${weights},
        scan=${scan},
        elevation_deg=${elevation_deg},
        vector_in=${vector_in},
    )
  callbacks:
  - set_array(${getattr(array(), 'code', '') or array})
  - set_angle_deg(${angle_deg})
  - set_nulls_deg(${nulls_deg})
documentation: |-
  Combines the K chains into one emitter's signal, and nulls the other emitters.

  It nulls what the sink reports, so set the sink's sources to match; or set the directions by
  hand, and leave measurements open. It does not steer the shifters. The gain is the same in every
  slot. In a slot whose beam is held on the emitter, the SNR is N times an antenna's. In the
  others it falls by as much as the subarrays' beams miss. The scan's options describe shifters
  that send no tags.

  Input:
    in: The same K chains as a DOA Sink.
    measurements: From that sink.
    calibration: From Calibrator.

  Output:
    out: The emitter's signal; zeros until it is found.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Emitter id: The target's id; None takes the first emitter that is seen in the sector.
    Sector (°): Two azimuths between which the target is; empty is anywhere.
    Angle (°): An azimuth to listen to, set by hand. None follows the emitter in measurements.
    Nulls (°): Further azimuths to null.
    MVDR: Whether to minimise the measured output power, which also nulls what no sink reports. A
      strong echo of the wanted signal can then cancel it.
    Calibration file: A Calibration or its path; None takes the one in the plan tags.
    Slot (snapshots): L, the samples that are used of each slot.
    Settling (samples): The samples that are skipped at the start of each slot, while the shifters
      settle.
    Own weights file: Your own scan in place of Scan: complex (slots, K, M), or the path of a .npy
      file or of a table of phases in degrees.
    Scan: The fixed scan. "beams" sweeps a beam. In "spread" every slot sees every direction,
      which suits short packets. "switch" is for antennas behind a switch, and "probing" for the
      shifters' test. All blocks on one array need the same.
    Elevation (°): Of the directions that are set by hand.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Emitter id; Sector (°); MVDR; Calibration
  file; Slot (snapshots); Settling (samples); Own weights file; Scan; Elevation (°); Inputs.
file_format: 1
