# Written by grc/generate.py, which says how to change it.
id: hadtrx_recorder
label: Array Recorder
category: '[Hybrid Array]/Receive'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array()
  hide: none
- id: path
  label: File
  dtype: file_save
  default: recording
  hide: none
- id: antennas
  label: Record
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [The chains, All antennas]
  hide: ${ 'part' if (array['subarray_size'] > 1) or antennas != False else 'all' }
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: '0'
  hide: part
- id: frequency_hz
  label: Carrier (Hz)
  dtype: real
  default: '0'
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
  vlen: ${ (array['subarrays'] * array['subarray_size'] if antennas else array['subarrays']) if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else (array['subarrays'] * array['subarray_size'] if antennas else array['subarrays']) }
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ 0 <= sample_rate_hz <= 1e12 }
- ${ 0 <= frequency_hz <= 1e12 }
- ${ 1 <= snapshots }
- ${ 0 <= settle }
- ${ len(path) > 0 }
- ${ hadtrx._companion.check_connections() }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.recorder(
        **${getattr(array(), 'code', '') or array},
        path=${path},
        antennas=${antennas},
        sample_rate_hz=${sample_rate_hz},
        frequency_hz=${frequency_hz},
        snapshots=${snapshots},
        settle=${settle},
        weights=${weights},
        scan=${scan},
        vector_in=${vector_in},
    )
  callbacks:
  - set_array(${getattr(array(), 'code', '') or array})
  - set_frequency_hz(${frequency_hz})
documentation: |-
  Records the streams and their plans as SigMF. A recording that is cut off opens up to the cut.

  Slot, Settling, Scan and Own weights file describe shifters that send no tags. A flowgraph that
  is started again adds to its recording.

  Input:
    in: The K chains, or the N antennas.

  Output:
    None.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    File: The recording's name; ".sigmf-data" and ".sigmf-meta" are added.
    Record: Whether the input is the N antennas.
    Sample rate (Hz): To note in the file; 0 takes the rx_rate tag's, if any.
    Carrier (Hz): The carrier to note in the file; 0 takes the rx_freq tag's, or the array's.
    Slot (snapshots): L, the samples that are used of each slot.
    Settling (samples): The samples that are skipped at the start of each slot, while the shifters
      settle.
    Own weights file: Your own scan in place of Scan: complex (slots, K, M), or the path of a .npy
      file or of a table of phases in degrees.
    Scan: The fixed scan. "beams" sweeps a beam. In "spread" every slot sees every direction,
      which suits short packets. "switch" is for antennas behind a switch, and "probing" for the
      shifters' test. All blocks on one array need the same.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: File; Record; Sample rate (Hz); Slot
  (snapshots); Settling (samples); Own weights file; Scan; Inputs.
file_format: 1
