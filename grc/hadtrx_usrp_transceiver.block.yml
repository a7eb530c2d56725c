id: hadtrx_usrp_transceiver
label: USRP Array Transceiver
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
- id: antenna
  label: Receiving port
  dtype: string
  default: ''
  hide: part
- id: clock
  label: Clock
  dtype: string
  default: 'internal'
  options: [internal, external, gpsdo]
  option_labels: [Internal, External, GPSDO]
  hide: part
- id: vector_in
  label: Inputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
  hide: part
- id: vector_out
  label: Outputs
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream each, One vector]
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
- id: probe_channel
  label: Probe channel
  category: Device
  dtype: int
  default: '-1'
  hide: part
- id: receive
  label: More for receiving
  category: Device
  dtype: raw
  default: '{}'
  hide: part
- id: transmit
  label: More for transmitting
  category: Device
  dtype: raw
  default: '{}'
  hide: part
- id: shifters
  label: Shifters
  category: Shifters
  dtype: string
  default: 'emulated'
  options: [emulated, gpio]
  option_labels: [Emulated, 'External, by GPIO']
- id: phase_bits
  label: Shifter resolution (bits)
  category: Shifters
  dtype: int
  default: '0'
  hide: part
- id: gpio_mask
  label: GPIO lines (mask)
  category: Shifters
  dtype: int
  default: '0xFFF'
  hide: part
- id: tx_gpio_mask
  label: Transmit lines (mask)
  category: Shifters
  dtype: int
  default: '0'
  hide: part
- id: snapshots
  label: Slot (snapshots)
  category: Shifters
  dtype: int
  default: '4096'
  hide: part
- id: settle
  label: Settling (samples)
  category: Shifters
  dtype: int
  default: '256'
  hide: part
- id: scan
  label: Scan
  category: Shifters
  dtype: string
  default: 'beams'
  options: [beams, spread]
  option_labels: [Beams, Spread]
  hide: part

inputs:
- domain: stream
  label: in
  dtype: complex
  vlen: ${ array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size']) if vector_in else 1 }
  multiplicity: ${ 1 if vector_in else array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size']) }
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
  vlen: ${ array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size']) if vector_out else 1 }
  multiplicity: ${ 1 if vector_out else array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size']) }
- domain: stream
  label: probe
  dtype: complex
  hide: ${ probe_channel < 0 }

asserts:
- ${ array['subarrays'] >= 1 and array['subarrays'] * array['subarray_size'] >= 2 }
- ${ frequency_hz > 0 and sample_rate_hz > 0 }
- ${ 0 <= phase_bits <= 16 }
- ${ send_s > 0 and listen_s > 0 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.usrp_transceiver(
        **${array},
        address=${address},
        frequency_hz=${frequency_hz},
        sample_rate_hz=${sample_rate_hz},
        rx_gain_db=${rx_gain_db},
        tx_gain_db=${tx_gain_db},
        antenna=${antenna},
        clock=${clock},
        vector_in=${vector_in},
        vector_out=${vector_out},
        send_s=${send_s},
        listen_s=${listen_s},
        probe_channel=${probe_channel},
        receive=${receive},
        transmit=${transmit},
        shifters=${shifters},
        phase_bits=${phase_bits},
        gpio_mask=${gpio_mask},
        tx_gpio_mask=${tx_gpio_mask},
        snapshots=${snapshots},
        settle=${settle},
        scan=${scan},
    )
  callbacks:
  - set_frequency_hz(${frequency_hz})
  - set_rx_gain_db(${rx_gain_db})
  - set_tx_gain_db(${tx_gain_db})

documentation: |-
  One USRP that takes turns to scan and to send. It has run only on the virtual USRP.

  Input:
    in: the N antennas from Analog Precoder, or with external shifters the K chains of DM Source.
    plan, calibration: as for Analog Combiner, with external shifters.

  Output:
    out: the N antennas, or the K chains and their plans. It is blanked while the radio sends.
    probe: the probe channel, if there is one.

  Parameters:
    Array: the id of an Array block, such as array.
    Device address: such as addr=192.168.10.2. There is no search for devices.
    Receive gain (dB): one for all channels, or a list with one for each.
    Transmit gain (dB): likewise.
    Receiving port: TX/RX shares the antennas with the transmitters.
    Clock: several devices need a common one.
    Send for (s): the longest turn to send. A frame that has begun is finished.
    Listen for (s): the receiver's turn after that. Behind real shifters it gets a whole frame at
      least.
    Probe channel: a spare channel with a probe antenna, for Transmit Calibrator; -1 is none.
    More for receiving: other options of usrp_source, such as {'channel_map': [1, 0]}.
    More for transmitting: other options of usrp_sink.
    Shifters: Emulated gives every antenna a channel. External puts K channels behind real shifters.
    Shifter resolution (bits): the lines for each antenna, with antenna 0 on the lowest.
    Transmit lines (mask): of separate transmitting shifters; 0 shares the receiver's.
    Slot (snapshots): L, the samples used of each slot.
    Settling (samples): skipped after each switch of the shifters.
    Scan: all blocks on one array need the same.

  Fixed while running, so a slider does not move them: Array; Device address; Sample rate (Hz);
    Receiving port; Clock; Inputs; Outputs; Send for (s); Listen for (s); Probe channel; More for
    receiving; More for transmitting; Shifters; Shifter resolution (bits); GPIO lines (mask);
    Transmit lines (mask); Slot (snapshots); Settling (samples); Scan.

file_format: 1
