# Written by grc/generate.py, which says how to change it.
id: hadtrx_array_channel
label: Array Channel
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
  default: '[50]'
  hide: none
- id: elevations_deg
  label: Elevations (°)
  dtype: real_vector
  default: '[0]'
  hide: ${ 'part' if ('array' in array) or list(elevations_deg) != [0] else 'all' }
- id: snr_db
  label: SNR (dB)
  dtype: real_vector
  default: '[0]'
  hide: none
- id: waveform
  label: Waveform
  dtype: string
  default: gaussian
  options: [gaussian, qpsk, tone]
  option_labels: [Gaussian, QPSK, Tone]
  hide: part
- id: frequency
  label: Tones (cycles per sample)
  dtype: raw
  default: None
  hide: ${ 'part' if (waveform == 'tone') or frequency is not None else 'all' }
- id: samples
  label: Length (samples)
  dtype: int
  default: '0'
  hide: part
- id: dc_db
  label: DC (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: part
- id: image_db
  label: IQ image (dB)
  category: Impairments
  dtype: raw
  default: None
  hide: part
- id: filter_width
  label: Filter (share of the band)
  category: Impairments
  dtype: real
  default: '1'
  hide: part
- id: skew_samples
  label: Skew (samples)
  category: Impairments
  dtype: real_vector
  default: '[]'
  hide: part
- id: agc
  label: Fast AGC
  category: Impairments
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: gain_error_db
  label: Gain error (dB RMS)
  category: Impairments
  dtype: real
  default: '0'
  hide: part
- id: phase_error_deg
  label: Phase error (° RMS)
  category: Impairments
  dtype: real
  default: '0'
  hide: part
- id: chain_phase_error_deg
  label: Chain phase error (° RMS)
  category: Impairments
  dtype: real
  default: '0'
  hide: part
- id: noise_db
  label: Noise (dB)
  category: Impairments
  dtype: real_vector
  default: '[0]'
  hide: part
- id: noise_correlation
  label: Noise correlation
  category: Impairments
  dtype: real
  default: '0'
  hide: part
- id: rate_deg_per_sample
  label: Motion (° per sample)
  category: Scene
  dtype: real_vector
  default: '[0]'
  hide: part
- id: swing_deg
  label: Swing (°)
  category: Scene
  dtype: real_vector
  default: '[0]'
  hide: ${ 'part' if (any(rate_deg_per_sample)) or list(swing_deg) != [0] else 'all' }
- id: burst
  label: Burst (samples on, off)
  category: Scene
  dtype: raw
  default: None
  hide: part
- id: reflection
  label: Reflection (°, dB, °)
  category: Scene
  dtype: raw
  default: None
  hide: part
- id: distance
  label: Distance (λ)
  category: Scene
  dtype: raw
  default: None
  hide: part
- id: bandwidth
  label: Bandwidth (share of the carrier)
  category: Scene
  dtype: real
  default: '0'
  hide: part
- id: signal_in
  label: Signal input
  category: Scene
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: seed
  label: Seed
  category: Advanced
  dtype: raw
  default: None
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
- domain: stream
  label: signal
  dtype: complex
  hide: ${ not signal_in }
  optional: ${ not signal_in }
- domain: message
  id: command
  optional: true
outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ array['subarrays'] * array['subarray_size'] if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else array['subarrays'] * array['subarray_size'] }
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ 0 <= samples }
- ${ dc_db is None or -100 <= dc_db <= 100 }
- ${ image_db is None or -100 <= image_db <= 0 }
- ${ 0.02 <= filter_width <= 1 }
- ${ 0 <= gain_error_db <= 20 }
- ${ 0 <= phase_error_deg <= 360 }
- ${ 0 <= chain_phase_error_deg <= 360 }
- ${ 0 <= noise_correlation <= 0.5 }
- ${ 0 <= bandwidth <= 1 }
- ${ seed is None or 0 <= seed }
- ${ 'array' in array or all(0 <= angle <= 180 for angle in angles_deg) }
- ${ len(snr_db) in (1, len(angles_deg)) }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.array_channel(
        **${getattr(array(), 'code', '') or array},
        angles_deg=${angles_deg},
        elevations_deg=${elevations_deg},
        snr_db=${snr_db},
        waveform=${waveform},
        frequency=${frequency},
        samples=${samples},
        dc_db=${dc_db},
        image_db=${image_db},
        filter_width=${filter_width},
        skew_samples=${skew_samples},
        agc=${agc},
        gain_error_db=${gain_error_db},
        phase_error_deg=${phase_error_deg},
        chain_phase_error_deg=${chain_phase_error_deg},
        noise_db=${noise_db},
        noise_correlation=${noise_correlation},
        rate_deg_per_sample=${rate_deg_per_sample},
        swing_deg=${swing_deg},
        burst=${burst},
        reflection=${reflection},
        distance=${distance},
        bandwidth=${bandwidth},
        signal_in=${signal_in},
        seed=${seed},
        vector_out=${vector_out},
    )
  callbacks:
  - set_array(${getattr(array(), 'code', '') or array})
  - set_angles_deg(${angles_deg})
  - set_elevations_deg(${elevations_deg})
  - set_snr_db(${snr_db})
documentation: |-
  Simulates emitters at the N antennas, in noise of power 1, with a real receiver's faults.

  SNR, Elevations, Waveform, Tones, Motion and Swing take one value for all emitters, or one for
  each. The attribute response holds the antennas' true gains.

  Input:
    signal: The first emitter's waveform, if Signal input is set.
    command: A message with Angles or SNR.

  Output:
    out: The N antennas.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Angles (°): The azimuth of each emitter.
    Elevations (°): Their angles above the xy plane.
    SNR (dB): Their power at each antenna, over the noise.
    Waveform: "gaussian", "qpsk" or "tone".
    Tones (cycles per sample): Of tones, in cycles per sample; None spreads them apart.
    Length (samples): The stream's length; 0 never ends, and then needs a Throttle.
    DC (dB): A constant on every channel, over the noise; None is none.
    IQ image (dB): The level of the receivers' IQ image, such as -30; None is none.
    Filter (share of the band): The share of the band that a filter passes, of signal and noise
      alike.
    Skew (samples): A delay for each antenna.
    Fast AGC: Whether each channel has a fast gain control of its own.
    Gain error (dB RMS): The RMS of a random gain error at each antenna.
    Phase error (° RMS): The RMS of a random phase error at each antenna.
    Chain phase error (° RMS): The RMS of a random phase error common to each subarray.
    Noise (dB): The noise's level: one for all antennas, or one for each.
    Noise correlation: Between neighbouring antennas, up to 0.5.
    Motion (° per sample): How fast they move.
    Swing (°): They turn back this far to either side; 0 never turns.
    Burst (samples on, off): (samples on, samples off) of the first emitter.
    Reflection (°, dB, °): A coherent copy of the first emitter, as (angle_deg, level_db,
      phase_deg).
    Distance (λ): Of the first emitter, in wavelengths; None is the far field.
    Bandwidth (share of the carrier): The sample rate over the carrier; 0 is a narrow signal.
    Signal input: Whether the first emitter sends the input stream, whose power is taken as 1.
    Seed: Makes a simulation repeat; None gives new numbers on every run.
    Outputs: Whether the output channels leave as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Waveform; Tones (cycles per sample); Length
  (samples); DC (dB); IQ image (dB); Filter (share of the band); Skew (samples); Fast AGC; Gain
  error (dB RMS); Phase error (° RMS); Chain phase error (° RMS); Noise (dB); Noise correlation;
  Motion (° per sample); Swing (°); Burst (samples on, off); Reflection (°, dB, °); Distance (λ);
  Bandwidth (share of the carrier); Signal input; Seed; Outputs.
file_format: 1
