id: hadtrx_recorder
label: Array Recorder
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=16, subarray_size=4, spacing=0.5)'
  hide: part
- id: path
  label: File
  dtype: file_save
  default: recording
- id: antennas
  label: Record
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [The chains, All antennas]
  hide: part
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
  dtype: int
  default: '64'
  hide: part
- id: settle
  label: Settling (samples)
  dtype: int
  default: '0'
  hide: part
- id: vector_in
  label: Inputs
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
- domain: stream
  label: in
  dtype: complex
  vlen: ${ array['subarrays'] * (array['subarray_size'] if antennas else 1) if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] * (array['subarray_size'] if antennas else 1) }

asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ len(path) > 0 }
- ${ snapshots >= 1 and settle >= 0 }
- ${ sample_rate_hz >= 0 and frequency_hz >= 0 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.recorder(
        **${array},
        path=${path},
        antennas=${antennas},
        sample_rate_hz=${sample_rate_hz},
        frequency_hz=${frequency_hz},
        snapshots=${snapshots},
        settle=${settle},
        vector_in=${vector_in},
        scan=${scan},
        weights=${weights},
    )
  callbacks:
  - set_array(${array})
  - set_frequency_hz(${frequency_hz})

documentation: |-
  Records the streams and their plans as SigMF. A recording that is cut off opens up to the cut.

  Input:
    in: the K chains, or the N antennas.

  Output:
    None.

  Parameters:
    Array: the id of an Array block, such as array.
    File: .sigmf-data and .sigmf-meta are added.
    Sample rate (Hz): noted in the file; 0 leaves it out.
    Slot (snapshots): L, the samples used of each slot.
    Settling (samples): skipped after each switch of the shifters.
    Scan: Beams sweeps a beam. In Spread every slot sees every direction, which suits short
      packets. All blocks on one array need the same.
    Own weights file: your own scan, as .npy (slots, K, M) or a table of phases in degrees; may be
      empty.

  Fixed while running, so a slider does not move them: File; Record; Sample rate (Hz); Slot
    (snapshots); Settling (samples); Inputs; Scan; Own weights file.

file_format: 1
