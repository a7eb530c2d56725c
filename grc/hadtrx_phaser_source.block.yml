id: hadtrx_phaser_source
label: Phaser Source
category: '[Hybrid Array]/Hardware'
flags: [python, throttle]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=2, subarray_size=4, spacing=0.479)'
  hide: part
- id: address
  label: Phaser address
  dtype: string
  default: ''
- id: sdr_address
  label: Pluto address
  dtype: string
  default: ''
- id: frequency_hz
  label: Carrier (Hz)
  dtype: real
  default: '10.25e9'
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: '3e6'
  hide: part
- id: gain_db
  label: Gain (dB)
  dtype: real
  default: '20'
  hide: part
- id: snapshots
  label: Slot (snapshots)
  dtype: int
  default: '1024'
  hide: part
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: part
- id: channel_map
  label: Channel map
  dtype: int_vector
  default: '[1, 0]'
  hide: part
- id: conjugate
  label: Conjugate
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: timeout_s
  label: Time-out (s)
  dtype: real
  default: '10'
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
- ${ (array['subarrays'], array['subarray_size']) == (2, 4) }
- ${ 8e9 <= frequency_hz <= 11.5e9 }
- ${ snapshots >= 1 }
- ${ sorted(channel_map) in ([], [0, 1]) }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.phaser_source(
        **${array},
        address=${address},
        sdr_address=${sdr_address},
        frequency_hz=${frequency_hz},
        sample_rate_hz=${sample_rate_hz},
        gain_db=${gain_db},
        snapshots=${snapshots},
        calibration=${calibration},
        channel_map=${channel_map},
        conjugate=${conjugate},
        timeout_s=${timeout_s},
        vector_out=${vector_out},
        scan=${scan},
        weights=${weights},
    )
  callbacks:
  - set_frequency_hz(${frequency_hz})
  - set_gain_db(${gain_db})

documentation: |-
  The ADALM-PHASER, a 2 by 4 hybrid receiver, through pyadi-iio. It has run only against a
  stand-in for the board.

  Input:
    plan, calibration: as for Analog Combiner.

  Output:
    out: the two chains, tagged with each plan as really applied.

  Parameters:
    Array: the id of an Array block, such as array.
    Phaser address: such as ip:phaser.local. There is no search for devices.
    Pluto address: such as ip:phaser.local:50901.
    Slot (snapshots): L, the samples used of each slot.
    Calibration file: from Calibrator or gr-hadtrx calibrate; may be empty.
    Channel map: the channel of each output, counted from 0; empty keeps the order.
    Conjugate: undoes a mirrored spectrum.
    Scan: Beams sweeps a beam. In Spread every slot sees every direction, which suits short
      packets. All blocks on one array need the same.
    Own weights file: your own scan, as .npy (slots, K, M) or a table of phases in degrees; may be
      empty.

  Fixed while running, so a slider does not move them: Array; Phaser address; Pluto address;
    Sample rate (Hz); Slot (snapshots); Calibration file; Channel map; Conjugate; Time-out (s);
    Chain outputs; Scan; Own weights file.

file_format: 1
