# Written by grc/generate.py, which says how to change it.
id: hadtrx_phaser_source
label: Phaser Source
category: '[Hybrid Array]/Hardware'
flags: [python, throttle]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array(2, 4, 0.479)
  hide: none
- id: address
  label: Phaser address
  dtype: string
  default: ''
  hide: none
- id: sdr_address
  label: Pluto address
  dtype: string
  default: ''
  hide: none
- id: frequency_hz
  label: Carrier (Hz)
  dtype: real
  default: 10.25e9
  hide: none
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: 3e6
  hide: part
- id: gain_db
  label: Gain (dB)
  dtype: real
  default: '20'
  hide: part
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: part
- id: negate_phases
  label: Negate the phases
  category: Shifters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: reverse_bits
  label: Reverse the bits
  category: Shifters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: shifter_map
  label: Shifter map
  category: Shifters
  dtype: int_vector
  default: '[]'
  hide: part
- id: snapshots
  label: Slot (snapshots)
  category: Scan
  dtype: int
  default: '1024'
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
- id: channel_map
  label: Channel map
  category: Device
  dtype: int_vector
  default: '[1, 0]'
  hide: part
- id: conjugate
  label: Conjugate
  category: Device
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: timeout_s
  label: Time-out (s)
  category: Device
  dtype: real
  default: '10'
  hide: part
- id: vector_out
  label: Outputs
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
inputs:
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
  vlen: ${ 2 if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else 2 }
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ 8e9 <= frequency_hz <= 11.5e9 }
- ${ 521e3 <= sample_rate_hz <= 30.72e6 }
- ${ -3 <= gain_db <= 71 }
- ${ 1 <= snapshots }
- ${ 0.1 <= timeout_s <= 3600 }
- ${ (array['subarrays'], array['subarray_size']) == (2, 4) }
- ${ sorted(channel_map) in ([], [0, 1]) }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.phaser_source(
        **${getattr(array(), 'code', '') or array},
        address=${address},
        sdr_address=${sdr_address},
        frequency_hz=${frequency_hz},
        sample_rate_hz=${sample_rate_hz},
        gain_db=${gain_db},
        calibration=${calibration},
        negate_phases=${negate_phases},
        reverse_bits=${reverse_bits},
        shifter_map=${shifter_map},
        snapshots=${snapshots},
        weights=${weights},
        scan=${scan},
        channel_map=${channel_map},
        conjugate=${conjugate},
        timeout_s=${timeout_s},
        vector_out=${vector_out},
    )
  callbacks:
  - set_frequency_hz(${frequency_hz})
  - set_gain_db(${gain_db})
documentation: |-
  Receives with the ADALM-PHASER, a 2×4 hybrid array, one slot at a time.

  It has run only against a stand-in for the board. Slots are not contiguous in time. The defaults
  of Channel map and Conjugate undo the board's wiring and its high-side LO.

  Input:
    plan: As for Analog Combiner.
    calibration: Likewise.

  Output:
    out: The two chains, tagged with each plan as it was really applied.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Phaser address: Of the board's Raspberry Pi, such as "ip:phaser.local". No device is searched
      for.
    Pluto address: Of its Pluto, such as "ip:phaser.local:50901".
    Carrier (Hz): The emitter's carrier.
    Sample rate (Hz): Of every channel.
    Gain (dB): The Pluto's receive gain.
    Calibration file: A receive Calibration, or the path of one, as Calibrator or gr-hadtrx
      calibrate saves.
    Negate the phases: For shifters whose codes delay the signal, where ours advance it.
    Reverse the bits: For shifters that take a code's bits in the other order.
    Shifter map: Shifter i is sent the phase of antenna shifter_map[i]; empty keeps the order.
    Slot (snapshots): L, the samples that are used of each slot.
    Own weights file: Your own scan in place of Scan: complex (slots, K, M), or the path of a .npy
      file or of a table of phases in degrees.
    Scan: The fixed scan. "beams" sweeps a beam. In "spread" every slot sees every direction,
      which suits short packets. "switch" is for antennas behind a switch, and "probing" for the
      shifters' test. All blocks on one array need the same.
    Channel map: Output i is channel channel_map[i], counted from 0; empty keeps the order.
    Conjugate: Whether to undo a mirrored spectrum.
    Time-out (s): A device that is absent or stalls for this long stops the flowgraph.
    Outputs: Whether the output channels leave as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Array; Phaser address; Pluto address;
  Sample rate (Hz); Calibration file; Negate the phases; Reverse the bits; Shifter map; Slot
  (snapshots); Own weights file; Scan; Channel map; Conjugate; Time-out (s); Outputs.
file_format: 1
