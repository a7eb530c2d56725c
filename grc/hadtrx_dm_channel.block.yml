id: hadtrx_dm_channel
label: DM Channel
category: '[Hybrid Array]/Simulation'
flags: [python]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=16, subarray_size=4, spacing=0.5)'
  hide: part
- id: angles_deg
  label: Angles (deg)
  dtype: real_vector
  default: '[50, 70]'
- id: snr_db
  label: Power (dB over noise)
  dtype: real_vector
  default: '[10]'
- id: seed
  label: Seed
  dtype: raw
  default: 'None'
  hide: part
- id: vector_in
  label: Antenna inputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: vector_out
  label: Receiver outputs
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: elevations_deg
  label: Elevations (deg)
  dtype: real_vector
  default: '[0]'
  hide: ${ 'none' if any(elevations_deg) else 'part' }

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ array['subarrays'] * array['subarray_size'] if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] * array['subarray_size'] }

outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ len(angles_deg) if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else len(angles_deg) }

asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ len(angles_deg) >= 1 }
- ${ 'array' in array or all(0 <= angle <= 180 for angle in angles_deg) }
- ${ len(snr_db) in (1, len(angles_deg)) }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.dm_channel(
        **${array},
        angles_deg=${angles_deg},
        snr_db=${snr_db},
        seed=${seed},
        vector_in=${vector_in},
        vector_out=${vector_out},
        elevations_deg=${elevations_deg},
    )
  callbacks:
  - set_array(${array})
  - set_angles_deg(${angles_deg})
  - set_snr_db(${snr_db})
  - set_elevations_deg(${elevations_deg})

documentation: |-
  Simulates the line of sight to any number of receivers, with noise of power 1.

  Input:
    in: the N antennas.

  Output:
    out: what a receiver at each angle gets.

  Parameters:
    Array: the id of an Array block, such as array.
    Angles (deg): one for each receiver.
    Power (dB over noise): one for all receivers, or one each.
    Seed: None for new numbers on every run.
    Elevations (deg): one for all, or one for each angle.

  Fixed while running, so a slider does not move them: Seed; Antenna inputs; Receiver outputs.

file_format: 1
