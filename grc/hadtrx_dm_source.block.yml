id: hadtrx_dm_source
label: DM Source
category: '[Hybrid Array]/Transmit'
flags: [python]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=16, subarray_size=4, spacing=0.5)'
  hide: part
- id: method
  label: Method
  dtype: string
  default: sealed
  options: [sealed, secrecy, paper, nonrobust]
  option_labels: [Sealed, Secrecy, Paper, Non-robust]
- id: function
  label: Own precoder
  dtype: raw
  default: 'None'
  hide: part
- id: beta
  label: Beta (share of power)
  dtype: raw
  default: "'auto'"
- id: snr_db
  label: Power (dB over noise)
  dtype: real
  default: '10'
  hide: part
- id: phase_bits
  label: Shifter resolution (bits)
  dtype: int
  default: '0'
  hide: part
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: part
- id: design
  label: Fixed design file
  dtype: file_open
  default: ''
  hide: part
- id: seed
  label: Seed
  dtype: raw
  default: 'None'
  hide: part
- id: vector_out
  label: Chain outputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: bob
  label: 'Bob (deg, sigma deg)'
  category: Directions
  dtype: raw
  default: 'None'
  hide: ${ 'part' if bob is None else 'none' }
- id: eves
  label: 'Eves [(deg, sigma deg)]'
  category: Directions
  dtype: raw
  default: '[]'
  hide: part
- id: deny_deg
  label: Denied sector (deg)
  category: Directions
  dtype: raw
  default: 'None'
  hide: part
- id: wait_for_eves
  label: Wait for Eves (learners)
  category: Directions
  dtype: int
  default: '0'
  hide: part
- id: uncertainty
  label: Uncertainty of
  category: Directions
  dtype: string
  default: mean
  options: [mean, measurement]
  option_labels: [The mean, One measurement]
  hide: part
- id: stale_s
  label: Stale after (s)
  category: Directions
  dtype: real
  default: '5'
  hide: part
- id: payload
  label: Payload
  category: Link
  dtype: string
  default: bytes
  options: [bytes, pdu]
  option_labels: [Bytes, PDUs]
  hide: part
- id: modulation
  label: Modulation
  category: Link
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, '8psk', '16qam', '64qam']
  option_labels: [BPSK, QPSK, '8PSK', '16QAM', '64QAM']
- id: frame_bytes
  label: Frame payload (bytes)
  category: Link
  dtype: int
  default: '256'
  hide: part
- id: samples_per_symbol
  label: Samples per symbol
  category: Link
  dtype: int
  default: '4'
  hide: part
- id: full_scale
  label: Full scale (amplitude)
  category: Link
  dtype: real
  default: '1.0'
  hide: part
- id: continuous
  label: Zeros while waiting
  category: Link
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: coding
  label: Coding
  dtype: string
  default: 'auto'
  options: ['auto', 'none', 'fec', 'wiretap']
  option_labels: ['Auto', 'None', 'FEC', 'Wiretap']
- id: gain_error_db
  label: Gain error (dB RMS)
  category: Room
  dtype: real
  default: '0'
  hide: part
- id: phase_error_deg
  label: Phase error (deg RMS)
  category: Room
  dtype: real
  default: '0'
  hide: part
- id: image_db
  label: IQ image (dB)
  category: Room
  dtype: raw
  default: 'None'
  hide: part
- id: coupling_db
  label: Mutual coupling (dB)
  category: Room
  dtype: raw
  default: 'None'
  hide: part
- id: nearest_wavelengths
  label: Nearest listener (wavelengths)
  category: Room
  dtype: raw
  default: 'None'
  hide: part
- id: reflection_db
  label: Reflection (dB)
  category: Room
  dtype: raw
  default: 'None'
  hide: part
- id: listeners
  label: Listening antennas
  category: Room
  dtype: int
  default: '1'
  hide: part
- id: symbol_rate_hz
  label: Symbol rate (Hz)
  category: Room
  dtype: raw
  default: 'None'
  hide: part
- id: wait_for_calibration
  label: Wait for calibration
  category: Directions
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: stream
  dtype: byte
  hide: ${ payload != 'bytes' }
- domain: message
  id: pdus
  optional: true
  hide: ${ payload == 'bytes' }
- domain: message
  id: bob
  optional: true
- domain: message
  id: eve
  optional: true
- domain: message
  id: calibration
  optional: true
- domain: message
  id: sounding
  optional: true

outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ array['subarrays'] if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else array['subarrays'] }
- domain: message
  id: design
  optional: true

asserts:
- ${ function is None or callable(function) }
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ beta in (None, 'auto') or 0.001 <= beta <= 1 }
- ${ 0 <= phase_bits <= 16 }
- ${ deny_deg is None or 'array' in array or 0 <= deny_deg[0] < deny_deg[1] <= 180 }
- ${ stale_s >= 0 and full_scale > 0 }
- ${ listeners == 1 or (listeners == 2 and reflection_db is image_db is coupling_db is None) }
- ${ (image_db or 0) <= 0 and (coupling_db is None or coupling_db <= -6) }
- ${ reflection_db is None or reflection_db <= 0 }
- ${ 16 <= frame_bytes <= 2048 }
- ${ 3 <= samples_per_symbol <= 32 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.dm_source(
        **${array},
        method=${function} or ${method},
        beta=${beta},
        snr_db=${snr_db},
        phase_bits=${phase_bits},
        calibration=${calibration},
        design=${design},
        seed=${seed},
        vector_out=${vector_out},
        bob=${bob},
        eves=${eves},
        deny_deg=${deny_deg},
        wait_for_eves=${wait_for_eves},
        uncertainty=${uncertainty},
        stale_s=${stale_s},
        payload=${payload},
        modulation=${modulation},
        frame_bytes=${frame_bytes},
        samples_per_symbol=${samples_per_symbol},
        full_scale=${full_scale},
        continuous=${continuous},
        coding=${coding},
        gain_error_db=${gain_error_db},
        phase_error_deg=${phase_error_deg},
        image_db=${image_db},
        coupling_db=${coupling_db},
        nearest_wavelengths=${nearest_wavelengths},
        reflection_db=${reflection_db},
        listeners=${listeners},
        symbol_rate_hz=${symbol_rate_hz},
        wait_for_calibration=${wait_for_calibration},
    )
  callbacks:
  - set_array(${array})
  - set_gain_error_db(${gain_error_db})
  - set_phase_error_deg(${phase_error_deg})
  - set_frequency_hz(getattr(${array}.get('spacing'), 'frequency_hz', None))
  - set_nearest_wavelengths(${nearest_wavelengths})
  - set_reflection_db(${reflection_db})
  - set_image_db(${image_db})
  - set_coupling_db(${coupling_db})
  - set_listeners(${listeners})
  - set_symbol_rate_hz(${symbol_rate_hz})
  - set_method(${function} or ${method})
  - set_beta(${beta})
  - set_snr_db(${snr_db})
  - set_bob(${bob})
  - set_eves(${eves})
  - set_deny_deg(${deny_deg})

documentation: |-
  Sends the payload toward Bob and artificial noise elsewhere. Sealed with Wiretap keeps it
  secret outside Bob's beam; the manual says what defeats that.

  Input:
    in or pdus: the payload.
    bob, eve: ML Learner's estimates. Several learners may feed eve.
    calibration, sounding: from Transmit Calibrator.

  Output:
    out: the K chains, tagged with the analog weights.
    design: for the Pattern display.

  Parameters:
    Array: the id of an Array block, such as array.
    Beta (share of power): for the message; None chooses the best. 'auto' is None for Sealed,
      and 0.9 for the other methods.
    Power (dB over noise): the P that the design assumes.
    Shifter resolution (bits): 0 for ideal shifters.
    Calibration file: from Calibrator or gr-hadtrx calibrate; may be empty.
    Fixed design file: from gr-hadtrx design, in place of the directions.
    Seed: for simulations only: it makes the artificial noise predictable.
    Bob (deg, sigma deg): None waits for the port bob.
    Eves [(deg, sigma deg)]: besides those on the port eve. With none at all, everything but
      Bob's beam is denied.
    Stale after (s): without news of Bob, the payload waits; 0 never.
    Frame payload (bytes): the same at both ends.
    Zeros while waiting: keeps a radio fed.
    Coding: Wiretap makes the payload secret outside Bob's guard, and FEC only corrects errors. Auto
      is Wiretap if Method starts as Sealed and Beta as 'auto', and otherwise None.
    Gain error (dB RMS): of each antenna or each chain. The secrecy holds on 99% of such arrays.
    Phase error (deg RMS): likewise.
    Nearest listener (wavelengths): from the array's centre; None is the far field.
    Reflection (dB): a path that carries Bob's beam to a listener, such as -20; None is none.
    Listening antennas: 1, or 2 that work together; two allow no reflection.
    Symbol rate (Hz): with an array in metres; None assumes up to 0.2% of the carrier.
    Wait for calibration: sends no payload until there is a transmit calibration.
    Own precoder: in place of Method, your function f(steering, bob, eves, snr_db, phase_bits), such
      as mine.steer from a Python Module block.

  Fixed while running, so a slider does not move them: Shifter resolution (bits); Calibration file;
    Fixed design file; Seed; Chain outputs; Wait for Eves (learners); Uncertainty of; Stale after
    (s); Payload; Modulation; Frame payload (bytes); Samples per symbol; Full scale (amplitude); Zeros
    while waiting; Coding; Wait for calibration.

file_format: 1
