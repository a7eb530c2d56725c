id: hadtrx_usrp_sink
label: USRP Array Sink
category: '[Hybrid Array]/Hardware'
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
  dtype: raw
  default: '0'
  hide: part
- id: antenna
  label: Antenna port
  dtype: string
  default: ''
  hide: part
- id: clock
  label: Clock
  dtype: string
  default: internal
  options: [internal, external, gpsdo]
  option_labels: [Internal, External, GPSDO]
  hide: part
- id: lo_sharing
  label: Shared LO
  dtype: string
  default: none
  options: [none, n321, external]
  option_labels: ['None', N321, External]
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
- id: pps
  label: PPS
  category: Device
  dtype: string
  default: ''
  options: ['', internal, external, gpsdo]
  option_labels: [As the clock, Internal, External, GPSDO]
  hide: part
- id: subdev
  label: Subdev spec
  category: Device
  dtype: string
  default: ''
  hide: part
- id: channels
  label: Channels
  category: Device
  dtype: int_vector
  default: '[]'
  hide: part
- id: lo_offset_hz
  label: LO offset (Hz)
  category: Device
  dtype: real
  default: '0'
  hide: part
- id: bandwidth_hz
  label: Bandwidth (Hz)
  category: Device
  dtype: real
  default: '0'
  hide: part
- id: stream_args
  label: Stream arguments
  category: Device
  dtype: string
  default: ''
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
- id: take_turns
  label: Take turns
  category: Turns
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: send_s
  label: Send for (s)
  category: Turns
  dtype: real
  default: '0.4'
  hide: part
- id: listen_s
  label: Listen for (s)
  category: Turns
  dtype: real
  default: '0.1'
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size']) if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size']) }

asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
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
        pps=${pps},
        subdev=${subdev},
        channels=${channels},
        lo_offset_hz=${lo_offset_hz},
        bandwidth_hz=${bandwidth_hz},
        stream_args=${stream_args},
        channel_map=${channel_map},
        conjugate=${conjugate},
        timeout_s=${timeout_s},
        vector_in=${vector_in},
        shifters=${shifters},
        phase_bits=${phase_bits},
        gpio_bank=${gpio_bank},
        gpio_mask=${gpio_mask},
        gpio_encode=${gpio_encode},
        take_turns=${take_turns},
        send_s=${send_s},
        listen_s=${listen_s},
    )
  callbacks:
  - set_frequency_hz(${frequency_hz})
  - set_gain_db(${gain_db})

documentation: |-
  A multi-channel USRP with common time, a timed tune and a timed start. It has run only on
  the virtual USRP.

  Input:
    in: the N antennas from Analog Precoder, or with external shifters the K chains of DM
      Source.

  Output:
    None.

  Parameters:
    Array: the id of an Array block, such as array.
    Device address: such as addr=192.168.10.2. There is no search for devices.
    Gain (dB): one for all channels, or a list with one for each.
    Antenna port: one for all channels, or one for each with commas between, such as RX1, RX2.
    Clock, PPS: several devices need common ones.
    Subdev spec: such as A:0 A:1 B:0 B:1; with several devices, one for each with commas between.
    Channels: the device's channels to use; empty takes the first ones.
    LO offset (Hz): moves the LO, and with it DC, away from the carrier.
    Bandwidth (Hz): of the analog filter; 0 leaves it as it is.
    Stream arguments: for UHD, such as spp=256.
    Channel map: the input that each channel sends; empty keeps the order.
    Conjugate: undoes a mirrored spectrum.
    Shifters: Emulated gives every antenna a channel. External puts K channels behind real
      shifters.
    Shifter resolution (bits): 0 for ideal shifters.
    GPIO word: 'phases' for each antenna's phase code, or a function.
    Take turns: with a USRP Array Source on the same device and band. No lets it hear this sink.
    Send for (s): the longest turn to send. A frame that has begun is finished.
    Listen for (s): the receiver's turn after that. Behind real shifters it gets a whole frame at
      least.

  A Python Snippet reaches the gr-uhd block as self.ID.uhd_block().

  Fixed while running, so a slider does not move them: Array; Device address; Sample rate (Hz);
    Antenna port; Clock; Shared LO; Channel map; Conjugate; Time-out (s); Inputs; PPS; Subdev spec;
    Channels; LO offset (Hz); Bandwidth (Hz); Stream arguments; Shifters; Shifter resolution (bits);
    GPIO bank; GPIO lines (mask); GPIO word; Take turns; Send for (s); Listen for (s).

file_format: 1
