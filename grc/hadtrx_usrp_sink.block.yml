# Written by grc/generate.py, which says how to change it.
id: hadtrx_usrp_sink
label: USRP Array Sink
category: '[Hybrid Array]/Hardware'
flags: [python, throttle]
parameters:
- id: array
  label: Array
  dtype: raw
  default: hadtrx.flowgraph_array(2, 2)
  hide: none
- id: address
  label: Device address
  dtype: string
  default: ''
  hide: none
- id: frequency_hz
  label: Carrier (Hz)
  dtype: real
  default: 2.4e9
  hide: none
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: 1e6
  hide: part
- id: clock
  label: Clock
  dtype: string
  default: internal
  options: [internal, external, gpsdo]
  option_labels: [Internal, External, GPSDO]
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
- id: negate_phases
  label: Negate the phases
  category: Shifters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: reverse_bits
  label: Reverse the bits
  category: Shifters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: shifter_map
  label: Shifter map
  category: Shifters
  dtype: int_vector
  default: '[]'
  hide: part
- id: shifters
  label: Shifters
  category: Shifters
  dtype: string
  default: emulated
  options: [emulated, gpio]
  option_labels: [Emulated, 'External, by GPIO']
  hide: none
- id: phase_bits
  label: Shifter resolution (bits)
  category: Shifters
  dtype: int
  default: '0'
  hide: ${ 'part' if (shifters == 'gpio') or phase_bits != 0 else 'all' }
- id: gpio_bank
  label: GPIO bank
  category: Shifters
  dtype: string
  default: FP0
  hide: ${ 'part' if (shifters == 'gpio') or gpio_bank != 'FP0' else 'all' }
- id: gpio_mask
  label: GPIO lines (mask)
  category: Shifters
  dtype: int
  default: '0xFFF'
  hide: ${ 'part' if (shifters == 'gpio') or gpio_mask != 0xFFF else 'all' }
- id: gpio_encode
  label: GPIO word
  category: Shifters
  dtype: raw
  default: '''phases'''
  options: ['''phases''', '''serial''']
  option_labels: [Each antenna's phase, Serial]
  hide: ${ 'part' if (shifters == 'gpio') or gpio_encode != 'phases' else 'all' }
- id: pps
  label: PPS
  category: Device
  dtype: string
  default: ''
  options: ['', internal, external, gpsdo]
  option_labels: [As the clock, Internal, External, GPSDO]
  hide: part
- id: lo_sharing
  label: Shared LO
  category: Device
  dtype: string
  default: none
  options: [none, n321, external]
  option_labels: [None, N321, External]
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
- id: timeout_s
  label: Time-out (s)
  category: Device
  dtype: real
  default: '5'
  hide: part
- id: channel_map
  label: Channel map
  category: Device
  dtype: int_vector
  default: '[]'
  hide: part
- id: conjugate
  label: Conjugate
  category: Device
  dtype: bool
  default: 'False'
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
- id: take_turns
  label: Take turns
  category: Turns
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: vector_in
  label: Inputs
  category: Advanced
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ (array['subarrays'] if shifters == 'gpio' else array['subarrays'] * array['subarray_size']) if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else (array['subarrays'] if shifters == 'gpio' else array['subarrays'] * array['subarray_size']) }
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ 1 <= frequency_hz <= 1e12 }
- ${ 1 <= sample_rate_hz <= 10e9 }
- ${ 0 <= phase_bits <= 16 }
- ${ 0 <= gpio_mask <= 4294967295 }
- ${ -1e9 <= lo_offset_hz <= 1e9 }
- ${ 0 <= bandwidth_hz <= 10e9 }
- ${ 0.5 <= timeout_s <= 3600 }
- ${ 0.01 <= send_s <= 3600 }
- ${ 1e-3 <= listen_s <= 3600 }
- ${ len(channel_map) in (0, (array['subarrays'] if shifters == 'gpio' else array['subarrays'] * array['subarray_size'])) }
- ${ hadtrx._companion.check_connections() }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.usrp_sink(
        **${getattr(array(), 'code', '') or array},
        address=${address},
        frequency_hz=${frequency_hz},
        sample_rate_hz=${sample_rate_hz},
        clock=${clock},
        gain_db=${gain_db},
        antenna=${antenna},
        negate_phases=${negate_phases},
        reverse_bits=${reverse_bits},
        shifter_map=${shifter_map},
        shifters=${shifters},
        phase_bits=${phase_bits},
        gpio_bank=${gpio_bank},
        gpio_mask=${gpio_mask},
        gpio_encode=${gpio_encode},
        pps=${pps},
        lo_sharing=${lo_sharing},
        subdev=${subdev},
        channels=${channels},
        lo_offset_hz=${lo_offset_hz},
        bandwidth_hz=${bandwidth_hz},
        stream_args=${stream_args},
        timeout_s=${timeout_s},
        channel_map=${channel_map},
        conjugate=${conjugate},
        send_s=${send_s},
        listen_s=${listen_s},
        take_turns=${take_turns},
        vector_in=${vector_in},
    )
  callbacks:
  - set_frequency_hz(${frequency_hz})
  - set_gain_db(${gain_db})
documentation: |-
  Transmits with a multi-channel USRP, with common time, a timed tune and a timed start.

  It has run only on the virtual USRP. A stream that pauses leaves as timed bursts. Real shifters
  switch when the tagged sample goes on the air. It takes turns with a USRP Array Source on the
  same device, if their bands overlap or both set shifters.

  Input:
    in: The N antennas from Analog Precoder; or with real shifters, the K chains of DM Source.

  Output:
    None.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Device address: The UHD device address, such as "addr=192.168.10.2". No device is searched
      for.
    Carrier (Hz): The carrier.
    Sample rate (Hz): Of every channel.
    Clock: "internal"; or "external" or "gpsdo", which several devices need.
    Gain (dB): One for all channels, or a list with one for each.
    Antenna port: The antenna port: one for all channels, or one for each, as "RX1, RX2".
    Negate the phases: For shifters whose codes delay the signal, where ours advance it.
    Reverse the bits: For shifters that take a code's bits in the other order.
    Shifter map: Shifter i is sent the phase of antenna shifter_map[i]; empty keeps the order.
    Shifters: "emulated" gives each of the N antennas a channel. "gpio" puts K channels behind
      real phase shifters.
    Shifter resolution (bits): The phase shifters' resolution; 0 is ideal.
    GPIO bank: The GPIO bank that drives the shifters.
    GPIO lines (mask): The lines of that bank to use.
    GPIO word: "slot" sends the slot's number, to a receiving controller that holds scan_weights.
      "phases" sends Shifter resolution lines for each antenna, antenna 0 lowest. "serial" has a
      clock, a latch and then data lines, for shift registers. A function makes a word, or a
      sequence of them, from the (K, M) factors.
    PPS: The time source; empty follows Clock.
    Shared LO: "none"; "twinrx" (to receive) or "n321", where channel 0 exports its LO; or
      "external".
    Subdev spec: UHD's subdev spec, such as "A:0 B:0", or one for each device with commas between.
    Channels: The device's channels to use; empty takes the first ones.
    LO offset (Hz): Moves the LO, and with it DC, away from the carrier.
    Bandwidth (Hz): Of the analog filter; 0 leaves it as it is.
    Stream arguments: For UHD, such as "spp=256".
    Time-out (s): A device that is absent or stalls for this long stops the flowgraph.
    Channel map: Channel i sends input channel_map[i]; empty keeps the order.
    Conjugate: Whether to undo a mirrored spectrum.
    Send for (s): The longest turn to send. A frame that has begun is finished.
    Listen for (s): The receiver's turn after that. Behind real shifters it gets a whole frame at
      least.
    Take turns: False lets a source in the same band hear this sink, as in a loopback test.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Array; Device address; Sample rate (Hz);
  Clock; Antenna port; Negate the phases; Reverse the bits; Shifter map; Shifters; Shifter
  resolution (bits); GPIO bank; GPIO lines (mask); GPIO word; PPS; Shared LO; Subdev spec;
  Channels; LO offset (Hz); Bandwidth (Hz); Stream arguments; Time-out (s); Channel map;
  Conjugate; Send for (s); Listen for (s); Take turns; Inputs.
file_format: 1
