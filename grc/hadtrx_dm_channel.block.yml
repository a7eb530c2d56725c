# Written by grc/generate.py, which says how to change it.
id: hadtrx_dm_channel
label: DM Channel
category: '[Hybrid Array]/Simulation'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array()
  hide: none
- id: angles_deg
  label: Angles (°)
  dtype: real_vector
  default: '[50, 70]'
  hide: none
- id: elevations_deg
  label: Elevations (°)
  dtype: real_vector
  default: '[0]'
  hide: ${ 'part' if ('array' in array) or list(elevations_deg) != [0] else 'all' }
- id: snr_db
  label: Power (dB over noise)
  dtype: real_vector
  default: '[10]'
  hide: none
- id: ranges_wavelengths
  label: Ranges (λ)
  category: Room
  dtype: real_vector
  default: '[0]'
  hide: part
- id: reflections_db
  label: Reflections (dB)
  category: Room
  dtype: raw
  default: None
  hide: part
- id: reflection_phases_deg
  label: Reflection phases (°)
  category: Room
  dtype: real_vector
  default: '[0]'
  hide: ${ 'part' if (reflections_db is not None) or list(reflection_phases_deg) != [0] else 'all' }
- id: sample_rate_hz
  label: Sample rate (Hz)
  category: Room
  dtype: real
  default: '0'
  hide: part
- id: seed
  label: Seed
  category: Advanced
  dtype: raw
  default: None
  hide: part
- id: vector_in
  label: Inputs
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: vector_out
  label: Outputs
  category: Advanced
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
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
- ${ 0 <= sample_rate_hz <= 1e12 }
- ${ seed is None or 0 <= seed }
- ${ len(angles_deg) >= 1 }
- ${ 'array' in array or all(0 <= angle <= 180 for angle in angles_deg) }
- ${ len(snr_db) in (1, len(angles_deg)) }
- ${ hadtrx._companion.check_connections() }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.dm_channel(
        **${getattr(array(), 'code', '') or array},
        angles_deg=${angles_deg},
        elevations_deg=${elevations_deg},
        snr_db=${snr_db},
        ranges_wavelengths=${ranges_wavelengths},
        reflections_db=${reflections_db},
        reflection_phases_deg=${reflection_phases_deg},
        sample_rate_hz=${sample_rate_hz},
        seed=${seed},
        vector_in=${vector_in},
        vector_out=${vector_out},
    )
  callbacks:
  - set_array(${getattr(array(), 'code', '') or array})
  - set_angles_deg(${angles_deg})
  - set_elevations_deg(${elevations_deg})
  - set_ranges_wavelengths(${ranges_wavelengths})
  - set_reflection_phases_deg(${reflection_phases_deg})
  - set_reflections_db(${reflections_db})
  - set_snr_db(${snr_db})
documentation: |-
  Simulates the paths to receivers. In the far field each gets a(θ)ᵀ·s, and noise of power 1.

  The converter's scale is undone by the power in the weights' tag. A receiver's level is set by
  Power alone, whatever her range.

  Input:
    in: The N antennas.

  Output:
    out: One channel for each receiver.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Angles (°): The azimuth of each receiver.
    Elevations (°): One for all receivers, or one for each.
    Power (dB over noise): The transmit power P of a symbol, over the noise: one for all
      receivers, or one for each.
    Ranges (λ): From the array's centre, for all receivers or for each; 0 is the far field.
    Reflections (dB): A second path's level beside the direct one, for all receivers or for each;
      None is none. It leaves the array toward the first receiver, who is usually Bob.
    Reflection phases (°): Of that path, for all receivers or for each.
    Sample rate (Hz): With an array that has a carrier, each antenna then has its true delay. 0
      gives only its phase.
    Seed: Makes a simulation repeat; None gives new numbers on every run.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.
    Outputs: Whether the output channels leave as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Sample rate (Hz); Seed; Inputs; Outputs.
file_format: 1
