# Written by grc/generate.py, which says how to change it.
id: hadtrx_dm_source
label: DM Source
category: '[Hybrid Array]/Transmit'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array()
  hide: none
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, auto]
  option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM, Auto]
  hide: none
- id: bob
  label: Bob (°)
  dtype: raw
  default: None
  hide: ${ ('none' if bob is not None else 'part') if (not design) or bob is not None else 'all' }
- id: method
  label: Method
  dtype: string
  default: sealed
  options: [secrecy, paper, nonrobust, sealed]
  option_labels: [Secrecy, Paper, Non-robust, Sealed]
  hide: ${ 'none' if (not design) or method != 'sealed' else 'all' }
- id: snr_db
  label: Power (dB over noise)
  dtype: real
  default: '10'
  hide: part
- id: coding
  label: Coding
  dtype: string
  default: auto
  options: [auto, none, fec, wiretap]
  option_labels: [Auto, None, FEC, Wiretap]
  hide: none
- id: payload
  label: Payload
  dtype: string
  default: bytes
  options: [bytes, pdu, symbols, samples]
  option_labels: [Bytes, PDUs, Own symbols, Own samples]
  hide: part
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
- id: key_file
  label: Key file
  category: Link
  dtype: file_open
  default: ''
  hide: part
- id: full_scale
  label: Full scale (amplitude)
  category: Link
  dtype: real
  default: '1.0'
  hide: part
- id: wait_for_eves
  label: Wait for Eves (learners)
  category: Waiting
  dtype: int
  default: '0'
  hide: part
- id: wait_for_calibration
  label: Wait for calibration
  category: Waiting
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: stale_s
  label: Stale after (s)
  category: Waiting
  dtype: real
  default: '5'
  hide: part
- id: continuous
  label: Zeros while waiting
  category: Waiting
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: uncertainty
  label: Uncertainty of
  category: Design
  dtype: string
  default: mean
  options: [mean, measurement]
  option_labels: [The mean, One measurement]
  hide: part
- id: eves
  label: Eves (°)
  category: Design
  dtype: raw
  default: '[]'
  hide: part
- id: deny_deg
  label: Denied sector (°)
  category: Design
  dtype: raw
  default: None
  hide: ${ 'part' if (method != 'sealed') or deny_deg is not None else 'all' }
- id: phase_bits
  label: Shifter resolution (bits)
  category: Design
  dtype: int
  default: '0'
  hide: ${ 'part' if (array['subarray_size'] > 1) or phase_bits != 0 else 'all' }
- id: calibration
  label: Calibration file
  category: Design
  dtype: file_open
  default: ''
  hide: part
- id: design
  label: Fixed design file
  category: Design
  dtype: file_open
  default: ''
  hide: part
- id: beta
  label: Beta (share of power)
  category: Design
  dtype: raw
  default: '''auto'''
  hide: ${ 'part' if (not design) or beta != 'auto' else 'all' }
- id: nearest_wavelengths
  label: Nearest listener (λ)
  category: Room
  dtype: raw
  default: None
  hide: part
- id: listeners
  label: Listening antennas
  category: Room
  dtype: int
  default: '1'
  hide: part
- id: reflection_db
  label: Reflection (dB)
  category: Room
  dtype: raw
  default: None
  hide: ${ 'part' if (listeners == 1) or reflection_db is not None else 'all' }
- id: symbol_rate_hz
  label: Symbol rate (Hz)
  category: Room
  dtype: raw
  default: None
  hide: part
- id: gain_error_db
  label: Gain error (dB RMS)
  category: Room
  dtype: real
  default: '0'
  hide: part
- id: phase_error_deg
  label: Phase error (° RMS)
  category: Room
  dtype: real
  default: '0'
  hide: part
- id: image_db
  label: IQ image (dB)
  category: Room
  dtype: raw
  default: None
  hide: ${ 'part' if (listeners == 1) or image_db is not None else 'all' }
- id: coupling_db
  label: Mutual coupling (dB)
  category: Room
  dtype: raw
  default: None
  hide: ${ 'part' if (listeners == 1) or coupling_db is not None else 'all' }
- id: function
  label: Own precoder
  category: Advanced
  dtype: raw
  default: None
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
  label: in
  dtype: ${ 'byte' if payload in ('bytes', 'pdu') else 'complex' }
  hide: ${ payload == 'pdu' }
- domain: message
  id: pdus
  optional: true
  hide: ${ payload != 'pdu' }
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
- domain: message
  id: link
  optional: true
  hide: ${ not key_file }
outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ array['subarrays'] if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else array['subarrays'] }
- domain: message
  id: design
  optional: true
- domain: message
  id: status
  optional: true
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ -100 <= snr_db <= 100 }
- ${ 16 <= frame_bytes <= 2048 }
- ${ 3 <= samples_per_symbol <= 32 }
- ${ 1e-6 <= full_scale <= 1e6 }
- ${ 0 <= wait_for_eves <= 16 }
- ${ 0 <= stale_s <= 1e9 }
- ${ 0 <= phase_bits <= 16 }
- ${ nearest_wavelengths is None or 0 <= nearest_wavelengths <= 1e12 }
- ${ 1 <= listeners <= 2 }
- ${ reflection_db is None or -200 <= reflection_db <= 0 }
- ${ symbol_rate_hz is None or 0 <= symbol_rate_hz <= 1e12 }
- ${ 0 <= gain_error_db <= 6 }
- ${ 0 <= phase_error_deg <= 45 }
- ${ image_db is None or -200 <= image_db <= 0 }
- ${ coupling_db is None or -200 <= coupling_db <= -6 }
- ${ seed is None or 0 <= seed }
- ${ beta in (None, 'auto') or 0.001 <= beta <= 1 }
- ${ deny_deg is None or 'array' in array or 0 <= deny_deg[0] < deny_deg[1] <= 180 }
- ${ listeners == 1 or reflection_db is image_db is coupling_db is None }
- ${ function is None or callable(function) }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.dm_source(
        **${getattr(array(), 'code', '') or array},
        modulation=${modulation},
        bob=${bob},
        method=${function} or ${method},
        snr_db=${snr_db},
        coding=${coding},
        payload=${payload},
        frame_bytes=${frame_bytes},
        samples_per_symbol=${samples_per_symbol},
        key_file=${key_file},
        full_scale=${full_scale},
        wait_for_eves=${wait_for_eves},
        wait_for_calibration=${wait_for_calibration},
        stale_s=${stale_s},
        continuous=${continuous},
        uncertainty=${uncertainty},
        eves=${eves},
        deny_deg=${deny_deg},
        phase_bits=${phase_bits},
        calibration=${calibration},
        design=${design},
        beta=${beta},
        nearest_wavelengths=${nearest_wavelengths},
        listeners=${listeners},
        reflection_db=${reflection_db},
        symbol_rate_hz=${symbol_rate_hz},
        gain_error_db=${gain_error_db},
        phase_error_deg=${phase_error_deg},
        image_db=${image_db},
        coupling_db=${coupling_db},
        seed=${seed},
        vector_out=${vector_out},
    )
  callbacks:
  - set_array(${getattr(array(), 'code', '') or array})
  - set_frequency_hz(getattr(${getattr(array(), 'code', '') or array}.get('spacing'), 'frequency_hz', None))
  - set_beta(${beta})
  - set_bob(${bob})
  - set_coupling_db(${coupling_db})
  - set_deny_deg(${deny_deg})
  - set_eves(${eves})
  - set_gain_error_db(${gain_error_db})
  - set_image_db(${image_db})
  - set_listeners(${listeners})
  - set_method(${function} or ${method})
  - set_nearest_wavelengths(${nearest_wavelengths})
  - set_phase_error_deg(${phase_error_deg})
  - set_reflection_db(${reflection_db})
  - set_snr_db(${snr_db})
  - set_symbol_rate_hz(${symbol_rate_hz})
documentation: |-
  Sends a payload toward Bob and artificial noise elsewhere, with weights from design.

  A redesign runs beside the stream, and takes over between two frames. The payload waits while
  Bob is unknown, lost, stale, or outside the beam of the last design. A secret also waits while a
  change has left that design more exposed. For a secret, use method="sealed", beta=None and
  coding="wiretap", and state your room. With no Key file, Bob is whomever the learner follows.
  With one, the block calls him for as long as the flowgraph runs.

  Input:
    in: The payload's bytes, of which a short frame goes out after 0.1 s; or your waveform.
    pdus: The payload as messages, if Payload is "pdu". A symbol is sent as its text.
    bob: Estimates from ML Learner.
    eve: Estimates from any number of learners.
    calibration: A transmit calibration.
    sounding: Requests from Transmit Calibrator, which go out ahead of the payload.
    link: With a key, from DOA Sink.

  Output:
    out: The K chains, tagged with the analog weights.
    design: Each new design and what it exposes, for Pattern Display.
    status: The fields of status, for Status Display.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Modulation: "bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"; the same at both ends. With
      a key, "auto" follows the SNR that Bob reports.
    Bob (°): A fixed direction: an angle, (angle_deg, sigma_deg) or a Direction. None waits for
      the port bob.
    Method: "sealed" guards against the assumed listeners in any direction outside Bob's.
      "secrecy" maximises E[max(0, Bob's rate − Eve's)] against the given ones alone. "paper" is
      the published projection, and "nonrobust" that with exact angles. It may also be your own
      function f(steering, bob, eves, snr_db, phase_bits), as the guide to your own methods
      describes.
    Power (dB over noise): The transmit power P that the design assumes, over a receiver's noise.
    Coding: "wiretap" makes the payload secret outside Bob's guard, and "fec" only corrects
      errors. "auto" is "wiretap" if Beta is "auto" and Method is "sealed" or a function.
      Otherwise it is "none".
    Payload: "bytes" takes a stream, and "pdu" takes messages. "symbols" and "samples" take a
      complex stream of power 1 from your own modulator, and send it with no frames and no code.
      Symbols get our pulse.
    Frame payload (bytes): The payload of a frame, 16 to 2048; the same at both ends.
    Samples per symbol: The same at both ends.
    Key file: From gr-hadtrx keygen. The payload then goes only to a Bob who holds the same key,
      and is sent again until he has it. Connect the sink's link.
    Full scale (amplitude): The largest magnitude that is sent.
    Wait for Eves (learners): The number of learners on eve to hear from before sending.
    Wait for calibration: Whether to send no payload until there is a transmit calibration.
    Stale after (s): Without news of Bob for this long, the payload waits; 0 never. A fixed or
      final direction does not go stale.
    Zeros while waiting: Whether to send zeros while there is nothing else, which keeps a radio
      fed.
    Uncertainty of: Whether to design for the variance of a learner's "mean", or of one
      "measurement".
    Eves (°): Fixed directions of eavesdroppers, each like bob, besides those on the port eve.
    Denied sector (°): Two azimuths between which anyone may listen. With neither this nor Eves,
      all but Bob's beam is denied. "sealed" always denies that.
    Shifter resolution (bits): The phase shifters' resolution; 0 is ideal.
    Calibration file: A transmit Calibration, or the path of one.
    Fixed design file: A Design or the path of one, used in place of any directions.
    Beta (share of power): The message's share of the power; None chooses the best. "auto" is None
      for "sealed" and for a function, and 0.9 for the other methods.
    Nearest listener (λ): Listeners may stand this near to the array's centre; None is the far
      field.
    Listening antennas: So many antennas, anywhere outside the guard, work together: 1 or 2. Two
      can isolate any reflection, so none may be assumed then.
    Reflection (dB): A listener also gets Bob's beam by a path of this level beside her direct
      one, such as -20, at any phase; None is no reflection.
    Symbol rate (Hz): With an array that has a carrier, the guarantee covers this band. Otherwise
      it covers a symbol rate of up to 0.2% of the carrier.
    Gain error (dB RMS): The RMS gain error of each antenna, or of each chain. The guarantee holds
      on 99% of such arrays.
    Phase error (° RMS): The RMS phase error of each antenna, or of each chain.
    IQ image (dB): The chains' strongest IQ image, beside its signal, such as -30. None is none.
    Mutual coupling (dB): The mutual coupling between the nearest antennas, such as -20, which
      falls with the distance. None is none.
    Own precoder: In place of Method: your function, as from a Python Module block.
    Seed: For simulations only, since it lets a listener predict the artificial noise.
    Outputs: Whether the output channels leave as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Modulation; Coding; Payload; Frame payload
  (bytes); Samples per symbol; Key file; Full scale (amplitude); Wait for Eves (learners); Wait
  for calibration; Stale after (s); Zeros while waiting; Uncertainty of; Shifter resolution
  (bits); Calibration file; Fixed design file; Seed; Outputs.
file_format: 1
