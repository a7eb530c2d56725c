# Written by grc/generate.py, which says how to change it.
id: hadtrx_usrp_transceiver
label: USRP Array Transceiver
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
- id: rx_gain_db
  label: Receive gain (dB)
  dtype: raw
  default: '20'
  hide: part
- id: tx_gain_db
  label: Transmit gain (dB)
  dtype: raw
  default: '0'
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
- id: snapshots
  label: Slot (snapshots)
  category: Shifters
  dtype: int
  default: '4096'
  hide: ${ 'part' if (shifters == 'gpio') or snapshots != 4096 else 'all' }
- id: settle
  label: Settling (samples)
  category: Shifters
  dtype: int
  default: '256'
  hide: ${ 'part' if (shifters == 'gpio') or settle != 256 else 'all' }
- id: scan
  label: Scan
  category: Shifters
  dtype: string
  default: beams
  options: [beams, spread, switch, probing]
  option_labels: [Beams, Spread, Switch, Probing]
  hide: ${ 'part' if (shifters == 'gpio') or scan != 'beams' else 'all' }
- id: weights
  label: Own weights file
  category: Shifters
  dtype: file_open
  default: ''
  hide: ${ 'part' if (shifters == 'gpio') or weights != '' else 'all' }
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
  options: ['''slot''', '''phases''', '''serial''']
  option_labels: [The slot's number, Each antenna's phase, Serial]
  hide: ${ 'part' if (shifters == 'gpio') or gpio_encode != 'phases' else 'all' }
- id: calibration
  label: Calibration file
  category: Shifters
  dtype: file_open
  default: ''
  hide: ${ 'part' if (shifters == 'gpio') or calibration != '' else 'all' }
- id: fixed_beams
  label: Fixed beams
  category: Shifters
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if (shifters == 'gpio') or fixed_beams != False else 'all' }
- id: gpio_ahead_slots
  label: Commands ahead (slots)
  category: Shifters
  dtype: int
  default: '8'
  hide: ${ 'part' if (shifters == 'gpio') or gpio_ahead_slots != 8 else 'all' }
- id: tx_gpio_mask
  label: Transmit lines (mask)
  category: Shifters
  dtype: int
  default: '0'
  hide: ${ 'part' if (shifters == 'gpio') or tx_gpio_mask != 0 else 'all' }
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
  options: [none, twinrx, n321, external]
  option_labels: [None, TwinRX, N321, External]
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
- id: dc
  label: DC
  category: Device
  dtype: string
  default: remove
  options: [keep, remove]
  option_labels: [Keep, Remove]
  hide: part
- id: probe_channel
  label: Probe channel
  category: Device
  dtype: int
  default: '-1'
  hide: part
- id: antenna
  label: Receiving port
  category: Device
  dtype: string
  default: ''
  hide: part
- id: tx_antenna
  label: Transmitting port
  category: Device
  dtype: string
  default: ''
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
- id: receive
  label: For receiving alone
  category: Advanced
  dtype: raw
  default: '{}'
  hide: part
- id: transmit
  label: For transmitting alone
  category: Advanced
  dtype: raw
  default: '{}'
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
- domain: message
  id: plan
  optional: true
  hide: ${ shifters != 'gpio' }
- domain: message
  id: calibration
  optional: true
  hide: ${ shifters != 'gpio' }
outputs:
- domain: stream
  label: out
  dtype: complex
  vlen: ${ (array['subarrays'] if shifters == 'gpio' else array['subarrays'] * array['subarray_size']) if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else (array['subarrays'] if shifters == 'gpio' else array['subarrays'] * array['subarray_size']) }
- domain: stream
  label: probe
  dtype: complex
  hide: ${ probe_channel < 0 }
asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ 1 <= frequency_hz <= 1e12 }
- ${ 1 <= sample_rate_hz <= 10e9 }
- ${ 1 <= snapshots }
- ${ 0 <= settle }
- ${ 0 <= phase_bits <= 16 }
- ${ 0 <= gpio_mask <= 4294967295 }
- ${ 2 <= gpio_ahead_slots <= 1024 }
- ${ 0 <= tx_gpio_mask <= 4294967295 }
- ${ -1e9 <= lo_offset_hz <= 1e9 }
- ${ 0 <= bandwidth_hz <= 10e9 }
- ${ 0.5 <= timeout_s <= 3600 }
- ${ -1 <= probe_channel <= 4095 }
- ${ 0.01 <= send_s <= 3600 }
- ${ 1e-3 <= listen_s <= 3600 }
- ${ hadtrx._companion.check_connections() }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.usrp_transceiver(
        **${getattr(array(), 'code', '') or array},
        address=${address},
        frequency_hz=${frequency_hz},
        sample_rate_hz=${sample_rate_hz},
        clock=${clock},
        rx_gain_db=${rx_gain_db},
        tx_gain_db=${tx_gain_db},
        negate_phases=${negate_phases},
        reverse_bits=${reverse_bits},
        shifter_map=${shifter_map},
        shifters=${shifters},
        snapshots=${snapshots},
        settle=${settle},
        scan=${scan},
        weights=${weights},
        phase_bits=${phase_bits},
        gpio_bank=${gpio_bank},
        gpio_mask=${gpio_mask},
        gpio_encode=${gpio_encode},
        calibration=${calibration},
        fixed_beams=${fixed_beams},
        gpio_ahead_slots=${gpio_ahead_slots},
        tx_gpio_mask=${tx_gpio_mask},
        pps=${pps},
        lo_sharing=${lo_sharing},
        subdev=${subdev},
        channels=${channels},
        lo_offset_hz=${lo_offset_hz},
        bandwidth_hz=${bandwidth_hz},
        stream_args=${stream_args},
        timeout_s=${timeout_s},
        dc=${dc},
        probe_channel=${probe_channel},
        antenna=${antenna},
        tx_antenna=${tx_antenna},
        send_s=${send_s},
        listen_s=${listen_s},
        receive=${receive},
        transmit=${transmit},
        vector_in=${vector_in},
        vector_out=${vector_out},
    )
  callbacks:
  - set_frequency_hz(${frequency_hz})
  - set_rx_gain_db(${rx_gain_db})
  - set_tx_gain_db(${tx_gain_db})
documentation: |-
  A USRP Array Source and a USRP Array Sink on one device, which take turns to scan and to send.

  It has run only on the virtual USRP. While it sends, its output is blanked.

  Input:
    in: As for USRP Array Sink.
    plan: As for USRP Array Source.
    calibration: A receive calibration, likewise.

  Output:
    out: As for USRP Array Source.
    probe: The last output, if there is a Probe channel.

  Parameters:
    Array: The flowgraph's Array block. If there are several, type the id of one.
    Device address: The UHD device address, such as "addr=192.168.10.2". No device is searched
      for.
    Carrier (Hz): The carrier.
    Sample rate (Hz): Of every channel.
    Clock: "internal"; or "external" or "gpsdo", which several devices need.
    Receive gain (dB): One for all channels, or a list with one for each.
    Transmit gain (dB): One for all channels, or a list with one for each.
    Negate the phases: For shifters whose codes delay the signal, where ours advance it.
    Reverse the bits: For shifters that take a code's bits in the other order.
    Shifter map: Shifter i is sent the phase of antenna shifter_map[i]; empty keeps the order.
    Shifters: "emulated" gives each of the N antennas a channel. "gpio" puts K channels behind
      real phase shifters.
    Slot (snapshots): L, the samples that are used of each slot.
    Settling (samples): The samples that are skipped at the start of each slot, while the shifters
      settle.
    Scan: The fixed scan. "beams" sweeps a beam. In "spread" every slot sees every direction,
      which suits short packets. "switch" is for antennas behind a switch, and "probing" for the
      shifters' test. All blocks on one array need the same.
    Own weights file: Your own scan in place of Scan: complex (slots, K, M), or the path of a .npy
      file or of a table of phases in degrees.
    Shifter resolution (bits): The phase shifters' resolution; 0 is ideal.
    GPIO bank: The GPIO bank that drives the shifters.
    GPIO lines (mask): The lines of that bank to use.
    GPIO word: "slot" sends the slot's number, to a receiving controller that holds scan_weights.
      "phases" sends Shifter resolution lines for each antenna, antenna 0 lowest. "serial" has a
      clock, a latch and then data lines, for shift registers. A function makes a word, or a
      sequence of them, from the (K, M) factors.
    Calibration file: A receive Calibration, or the path of one, as Calibrator or gr-hadtrx
      calibrate saves.
    Fixed beams: Whether the shifters can set only the slots of their scan, as with a table of
      beams or a switch. Any other beam that is asked for becomes the nearest of those.
    Commands ahead (slots): How many shifter commands are queued. More than the device's queue
      holds would stall every Python block, so a B210 gets at most 2, and others 96 or a second's.
    Transmit lines (mask): The lines of separate transmitting shifters; 0 shares the receiver's.
    PPS: The time source; empty follows Clock.
    Shared LO: "none"; "twinrx" (to receive) or "n321", where channel 0 exports its LO; or
      "external".
    Subdev spec: UHD's subdev spec, such as "A:0 B:0", or one for each device with commas between.
    Channels: The device's channels to use; empty takes the first ones.
    LO offset (Hz): Moves the LO, and with it DC, away from the carrier.
    Bandwidth (Hz): Of the analog filter; 0 leaves it as it is.
    Stream arguments: For UHD, such as "spp=256".
    Time-out (s): A device that is absent or stalls for this long stops the flowgraph.
    DC: "remove" takes out the radio's DC, and so also a tone at exactly 0 Hz. "keep" does not.
    Probe channel: A spare channel with a probe antenna, for Transmit Calibrator. It gets an
      output of its own, which is never blanked; -1 is none.
    Receiving port: The port to receive on. "TX/RX" shares the antennas with the transmitters.
    Transmitting port: The port to transmit on.
    Send for (s): The longest turn to send. A frame that has begun is finished.
    Listen for (s): The receiver's turn after that. Behind real shifters it gets a whole frame at
      least.
    For receiving alone: Options of USRP Array Source that differ between the directions, as
      {'channel_map': [1, 0]}.
    For transmitting alone: Options of USRP Array Sink, likewise.
    Inputs: Whether the input channels come as one vector stream, or as separate streams.
    Outputs: Whether the output channels leave as one vector stream, or as separate streams.

  Fixed while running, so a slider does not move them: Array; Device address; Sample rate (Hz);
  Clock; Negate the phases; Reverse the bits; Shifter map; Shifters; Slot (snapshots); Settling
  (samples); Scan; Own weights file; Shifter resolution (bits); GPIO bank; GPIO lines (mask); GPIO
  word; Calibration file; Fixed beams; Commands ahead (slots); Transmit lines (mask); PPS; Shared
  LO; Subdev spec; Channels; LO offset (Hz); Bandwidth (Hz); Stream arguments; Time-out (s); DC;
  Probe channel; Receiving port; Transmitting port; Send for (s); Listen for (s); For receiving
  alone; For transmitting alone; Inputs; Outputs.
file_format: 1
