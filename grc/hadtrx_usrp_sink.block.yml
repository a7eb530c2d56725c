id: hadtrx_usrp_sink
label: USRP Array Sink
category: '[Hybrid Array]'
flags: [python, throttle]

parameters:
- id: array
  label: Array
  dtype: raw
  default: 'dict(subarrays=2, subarray_size=2, spacing=0.5)'
  hide: part
- id: address
  label: Device address
  dtype: string
  default: ''
- id: frequency_hz
  label: Carrier (Hz)
  dtype: real
  default: '2.4e9'
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: '1e6'
  hide: part
- id: gain_db
  label: Gain (dB)
  dtype: real
  default: '0'
  hide: part
- id: antenna
  label: Antenna port
  dtype: string
  default: ''
  hide: part
- id: clock
  label: Clock and PPS
  dtype: string
  default: internal
  options: [internal, external, gpsdo]
  option_labels: [Internal, External, GPSDO]
  hide: part
- id: lo_sharing
  label: Shared LO
  dtype: string
  default: none
  options: [none, external]
  option_labels: ['None', External]
  hide: part
- id: channel_map
  label: Channel map
  dtype: int_vector
  default: '[]'
  hide: part
- id: conjugate
  label: Conjugate
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: timeout_s
  label: Time-out (s)
  dtype: real
  default: '5'
  hide: part
- id: vector_in
  label: Inputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: shifters
  label: Shifters
  category: Shifters
  dtype: string
  default: emulated
  options: [emulated, gpio]
  option_labels: [Emulated, 'External, by GPIO']
- id: phase_bits
  label: Shifter resolution (bits)
  category: Shifters
  dtype: int
  default: '0'
  hide: part
- id: gpio_bank
  label: GPIO bank
  category: Shifters
  dtype: string
  default: FP0
  hide: part
- id: gpio_mask
  label: GPIO lines (mask)
  category: Shifters
  dtype: int
  default: '0xFFF'
  hide: part
- id: gpio_encode
  label: GPIO word
  category: Shifters
  dtype: raw
  default: "'phases'"
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size']) if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size']) }

asserts:
- ${ array['subarrays'] >= 2 and array['subarray_size'] >= 1 }
- ${ frequency_hz > 0 and sample_rate_hz > 0 }
- ${ 0 <= phase_bits <= 16 }
- ${ len(channel_map) in (0, array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size'])) }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.usrp_sink(
        **${array},
        address=${address},
        frequency_hz=${frequency_hz},
        sample_rate_hz=${sample_rate_hz},
        gain_db=${gain_db},
        antenna=${antenna},
        clock=${clock},
        lo_sharing=${lo_sharing},
        channel_map=${channel_map},
        conjugate=${conjugate},
        timeout_s=${timeout_s},
        vector_in=${vector_in},
        shifters=${shifters},
        phase_bits=${phase_bits},
        gpio_bank=${gpio_bank},
        gpio_mask=${gpio_mask},
        gpio_encode=${gpio_encode},
    )
  callbacks:
  - set_frequency_hz(${frequency_hz})
  - set_gain_db(${gain_db})

documentation: |-
  A multi-channel USRP with common time, a timed tune and a timed start. It has run only against
  a stand-in for the radio.

  Input:
    in: the N antennas from Analog Precoder, or with external shifters the K chains of DM
      Source.

  Output:
    None.

  Parameters:
    Array: the id of an Array block, such as array.
    Device address: such as addr=192.168.10.2. There is no search for devices.
    Clock and PPS: several devices need a common one.
    Channel map: the input that each channel sends; empty keeps the order.
    Conjugate: undoes a mirrored spectrum.
    Shifters: Emulated gives every antenna a channel. External puts K channels behind real
      shifters.
    Shifter resolution (bits): 0 for ideal shifters.
    GPIO word: 'phases' for each antenna's phase code, or a function.

file_format: 1
