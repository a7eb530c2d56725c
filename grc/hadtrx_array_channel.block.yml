id: hadtrx_array_channel
label: Array Channel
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
  default: '[50]'
- id: snr_db
  label: SNR (dB per antenna)
  dtype: real_vector
  default: '[0]'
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
  default: 'None'
  hide: part
- id: samples
  label: Length (samples)
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: raw
  default: 'None'
  hide: part
- id: vector_out
  label: Antenna outputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: rate_deg_per_sample
  label: Motion (deg per sample)
  category: Scene
  dtype: real_vector
  default: '[0]'
  hide: part
- id: swing_deg
  label: Swing (deg)
  category: Scene
  dtype: real_vector
  default: '[0]'
  hide: part
- id: burst
  label: 'Burst (samples on, off)'
  category: Scene
  dtype: raw
  default: 'None'
  hide: part
- id: reflection
  label: 'Reflection (deg, dB, deg)'
  category: Scene
  dtype: raw
  default: 'None'
  hide: part
- id: gain_error_db
  label: Gain error (dB RMS)
  category: Scene
  dtype: real
  default: '0'
  hide: part
- id: phase_error_deg
  label: Phase error (deg RMS)
  category: Scene
  dtype: real
  default: '0'
  hide: part
- id: chain_phase_error_deg
  label: Chain phase error (deg RMS)
  category: Scene
  dtype: real
  default: '0'
  hide: part
- id: elevations_deg
  label: Elevations (deg)
  dtype: real_vector
  default: '[0]'
  hide: ${ 'none' if any(elevations_deg) else 'part' }
- id: distance
  label: Distance (λ)
  category: Impairments
  dtype: raw
  default: 'None'
  hide: part
- id: bandwidth
  label: Bandwidth (of the carrier)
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
- id: dc_db
  label: DC (dB)
  category: Impairments
  dtype: raw
  default: 'None'
  hide: part
- id: image_db
  label: IQ image (dB)
  category: Impairments
  dtype: raw
  default: 'None'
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
- id: signal_in
  label: Signal input
  category: Scene
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
- ${ 'array' in array or all(0 <= angle <= 180 for angle in angles_deg) }
- ${ len(snr_db) in (1, len(angles_deg)) }
- ${ samples >= 0 }
- ${ min(gain_error_db, phase_error_deg, chain_phase_error_deg) >= 0 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.array_channel(
        **${array},
        angles_deg=${angles_deg},
        snr_db=${snr_db},
        waveform=${waveform},
        frequency=${frequency},
        samples=${samples},
        seed=${seed},
        vector_out=${vector_out},
        rate_deg_per_sample=${rate_deg_per_sample},
        swing_deg=${swing_deg},
        burst=${burst},
        reflection=${reflection},
        gain_error_db=${gain_error_db},
        phase_error_deg=${phase_error_deg},
        chain_phase_error_deg=${chain_phase_error_deg},
        elevations_deg=${elevations_deg},
        distance=${distance},
        bandwidth=${bandwidth},
        noise_db=${noise_db},
        noise_correlation=${noise_correlation},
        dc_db=${dc_db},
        image_db=${image_db},
        filter_width=${filter_width},
        skew_samples=${skew_samples},
        agc=${agc},
        signal_in=${signal_in},
    )
  callbacks:
  - set_array(${array})
  - set_angles_deg(${angles_deg})
  - set_snr_db(${snr_db})
  - set_elevations_deg(${elevations_deg})

documentation: |-
  Simulates far-field emitters and noise of power 1 at the antennas.

  Input:
    signal: the first emitter's waveform, if Signal input is on.
    command: a dictionary with angles_deg or snr_db.

  Output:
    out: the N antennas.

  Parameters:
    Array: the id of an Array block, such as array.
    Angles (deg): one for each emitter.
    SNR (dB per antenna): one for all emitters, or one each.
    Tones (cycles per sample): None spreads them apart.
    Length (samples): 0 never ends. An endless simulation needs a Throttle.
    Seed: None for new numbers on every run.
    Swing (deg): a moving emitter turns back this far to either side; 0 goes on.
    Burst (samples on, off): of the first emitter, such as (2000, 6000).
    Reflection (deg, dB, deg): the angle, level and phase of a coherent copy of the first
      emitter.
    Phase error (deg RMS): of each antenna.
    Chain phase error (deg RMS): common to each subarray.
    Elevations (deg): one for all, or one for each angle.
    Distance (λ): of the first emitter, for the near field.
    Bandwidth (of the carrier): the sample rate over the carrier; 0 is narrow.
    Noise (dB): one level for all antennas, or one each.
    Noise correlation: between neighbours, up to 0.5.
    DC (dB): on every antenna, over the noise.
    IQ image (dB): such as -30.
    Filter (share of the band): of signal and noise alike.
    Skew (samples): a delay for each antenna.
    Fast AGC: in each channel.
    Signal input: the first emitter sends the input stream, whose power is taken as 1.

  Fixed while running, so a slider does not move them: Waveform; Tones (cycles per sample); Length
    (samples); Seed; Antenna outputs; Motion (deg per sample); Swing (deg); Burst (samples on, off);
    Reflection (deg, dB, deg); Gain error (dB RMS); Phase error (deg RMS); Chain phase error (deg
    RMS); Distance (λ); Bandwidth (of the carrier); Noise (dB); Noise correlation; DC (dB); IQ
    image (dB); Filter (share of the band); Skew (samples); Fast AGC; Signal input.

file_format: 1
