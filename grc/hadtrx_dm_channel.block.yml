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
- id: ranges_wavelengths
  label: Ranges (wavelengths)
  category: Room
  dtype: real_vector
  default: '[0]'
  hide: part
- id: reflections_db
  label: Reflections (dB)
  category: Room
  dtype: raw
  default: 'None'
  hide: part
- id: reflection_phases_deg
  label: Reflection phases (deg)
  category: Room
  dtype: real_vector
  default: '[0]'
  hide: part
- id: sample_rate_hz
  label: Sample rate (Hz)
  category: Room
  dtype: real
  default: '0'
  hide: part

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
        ranges_wavelengths=${ranges_wavelengths},
        reflections_db=${reflections_db},
        reflection_phases_deg=${reflection_phases_deg},
        sample_rate_hz=${sample_rate_hz},
    )
  callbacks:
  - set_array(${array})
  - set_angles_deg(${angles_deg})
  - set_ranges_wavelengths(${ranges_wavelengths})
  - set_reflections_db(${reflections_db})
  - set_reflection_phases_deg(${reflection_phases_deg})
  - set_snr_db(${snr_db})
  - set_elevations_deg(${elevations_deg})

documentation: |-
  Simulates the paths to any number of receivers, with noise of power 1.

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
    Ranges (wavelengths): from the array's centre, likewise; 0 is the far field.
    Reflections (dB): of the first receiver's beam to each, such as [None, -20].
    Sample rate (Hz): with an array in metres, gives true delays; 0 gives phases alone.

  Fixed while running, so a slider does not move them: Seed; Antenna inputs; Receiver outputs;
    Sample rate (Hz).

file_format: 1
