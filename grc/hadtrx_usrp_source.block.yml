id: hadtrx_usrp_source
label: USRP Array Source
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
  default: '20'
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
  options: [none, twinrx, n321, external]
  option_labels: ['None', TwinRX, N321, External]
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
- id: vector_out
  label: Outputs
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
  default: "'slot'"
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
- id: gpio_ahead_slots
  label: Commands ahead (slots)
  category: Shifters
  dtype: int
  default: '8'
  hide: part
- id: calibration
  label: Calibration file
  category: Shifters
  dtype: file_open
  default: ''
  hide: part
- id: scan
  label: Scan
  category: Scan
  dtype: string
  default: 'beams'
  options: ['beams', 'spread']
  option_labels: ['Beams', 'Spread']
  hide: part
- id: weights
  label: Own weights file
  category: Scan
  dtype: file_open
  default: ''
  hide: part
- id: dc
  label: DC
  dtype: string
  default: 'keep'
  options: ['keep', 'remove']
  option_labels: ['Keep', 'Remove']
  hide: part
- id: probe_channel
  label: Probe channel
  category: Device
  dtype: int
  default: '-1'
  hide: part

inputs:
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
- ${ len(channel_map) in (0, array['subarrays'] * (1 if shifters == 'gpio' else array['subarray_size'])) }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.usrp_source(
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
        vector_out=${vector_out},
        shifters=${shifters},
        phase_bits=${phase_bits},
        gpio_bank=${gpio_bank},
        gpio_mask=${gpio_mask},
        gpio_encode=${gpio_encode},
        snapshots=${snapshots},
        settle=${settle},
        gpio_ahead_slots=${gpio_ahead_slots},
        calibration=${calibration},
        scan=${scan},
        weights=${weights},
        dc=${dc},
        probe_channel=${probe_channel},
    )
  callbacks:
  - set_frequency_hz(${frequency_hz})
  - set_gain_db(${gain_db})

documentation: |-
  A multi-channel USRP with common time, a timed tune and a shared LO. It has run only on the
  virtual USRP.

  Input:
    plan, calibration: as for Analog Combiner, with external shifters.

  Output:
    out: the N antennas, or with external shifters the K chains and their plans.
    probe: the probe channel, if there is one.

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
    Channel map: the channel of each output, counted from 0; empty keeps the order.
    Conjugate: undoes a mirrored spectrum.
    Shifters: Emulated gives every antenna a channel. External puts K channels behind real
      shifters.
    Shifter resolution (bits): 0 for ideal shifters.
    GPIO word: 'slot' for the scan's slot number, 'phases' for each antenna's phase code, or a
      function.
    Slot (snapshots): L, the samples used of each slot.
    Settling (samples): skipped after each switch of the shifters.
    Calibration file: from Calibrator or gr-hadtrx calibrate; may be empty.
    Scan: Beams sweeps a beam. In Spread every slot sees every direction, which suits short
      packets. All blocks on one array need the same.
    Own weights file: your own scan, as .npy (slots, K, M) or a table of phases in degrees; may be
      empty.
    DC: Remove takes the radio's DC out, and so also a tone at exactly 0 Hz.
    Probe channel: a spare channel with a probe antenna, for Transmit Calibrator; -1 is none.

  A Python Snippet reaches the gr-uhd block as self.ID.uhd_block().

  Fixed while running, so a slider does not move them: Array; Device address; Sample rate (Hz);
    Antenna port; Clock; Shared LO; Channel map; Conjugate; Time-out (s); Outputs; PPS; Subdev spec;
    Channels; LO offset (Hz); Bandwidth (Hz); Stream arguments; Shifters; Shifter resolution (bits);
    GPIO bank; GPIO lines (mask); GPIO word; Slot (snapshots); Settling (samples); Commands ahead
    (slots); Calibration file; Scan; Own weights file; DC; Probe channel.

file_format: 1
