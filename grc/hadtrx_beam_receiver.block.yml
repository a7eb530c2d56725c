id: hadtrx_beam_receiver
label: Beam Receiver
category: '[Hybrid Array]/Receive'
flags: [python]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=16, subarray_size=4, spacing=0.5)'
  hide: part
- id: vector_in
  label: Chain inputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: sector_deg
  label: Sector (deg)
  dtype: real_vector
  default: '[]'
- id: emitter
  label: Emitter id
  dtype: raw
  default: 'None'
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
  vlen: ${ array['subarrays'] if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] }
- domain: message
  id: measurements
- domain: message
  id: calibration
  optional: true

outputs:
- domain: stream
  label: out
  dtype: complex

asserts:
- ${ len(sector_deg) in (0, 2) }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.beam_receiver(
        **${array},
        vector_in=${vector_in},
        sector_deg=${sector_deg},
        emitter=${emitter},
        calibration=${calibration},
        snapshots=${snapshots},
        settle=${settle},
        scan=${scan},
        weights=${weights},
    )
  callbacks:
  - set_array(${array})

documentation: |-
  Combines the chains into one emitter's signal, and nulls the others that the sink reports.

  Input:
    in: the K chains, as for DOA Sink.
    measurements: from DOA Sink.
    calibration: from Calibrator.

  Output:
    out: the emitter's signal; zeros until it is found.

  Parameters:
    Array: the id of an Array block, such as array.
    Sector (deg): where the wanted emitter is; [] is anywhere.
    Emitter id: None takes the first one in the sector.
    Calibration file: may be empty.
    Slot (snapshots): of shifters that send no tags.
    Settling (samples): likewise.
    Scan: likewise.
    Own weights file: likewise; may be empty.

  Fixed while running, so a slider does not move them: Chain inputs; Sector (deg); Emitter id;
    Calibration file; Slot (snapshots); Settling (samples); Scan; Own weights file.

file_format: 1
