# Written by grc/generate.py, which says how to change it.
id: hadtrx_dm_receiver
label: DM Receiver
category: '[Hybrid Array]/Transmit'
flags: [python]
parameters:
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 8psk, 16qam, 64qam, 256qam, auto]
  option_labels: [BPSK, QPSK, 8PSK, 16QAM, 64QAM, 256QAM, Auto]
  hide: none
- id: coding
  label: Coding
  dtype: string
  default: auto
  options: [auto, none, fec, wiretap]
  option_labels: [Auto, None, FEC, Wiretap]
  hide: none
- id: reference
  label: Reference payload
  dtype: raw
  default: b''
  hide: part
- id: eavesdropper
  label: Eavesdropper
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
inputs:
- domain: stream
  label: in
  dtype: complex
outputs:
- domain: stream
  label: bytes
  dtype: byte
  optional: true
- domain: stream
  label: symbols
  dtype: complex
  optional: true
- domain: message
  id: pdus
  optional: true
- domain: message
  id: statistics
  optional: true
- domain: message
  id: missing
  optional: true
- domain: message
  id: reply
  optional: true
  hide: ${ not key_file }
asserts:
- ${ 16 <= frame_bytes <= 2048 }
- ${ 3 <= samples_per_symbol <= 32 }
templates:
  imports: from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)
  make: |-
    hadtrx.dm_receiver(
        modulation=${modulation},
        coding=${coding},
        reference=${reference},
        eavesdropper=${eavesdropper},
        frame_bytes=${frame_bytes},
        samples_per_symbol=${samples_per_symbol},
        key_file=${key_file},
    )
documentation: |-
  Reads the frames of DM Source through offsets in timing, carrier and gain, DC and echoes.

  Input:
    in: One antenna.

  Output:
    bytes: Output 0, the payload of the intact frames. The byte after a hole has the tag
      hadtrx_missing. It may be left open.
    symbols: Output 1, for a constellation sink. Between frames they are those of the best timing
      alone, which shows what an eavesdropper gets. It may be left open.
    pdus: The payload as messages, with their metadata.
    statistics: The fields of statistics, as messages.
    missing: The offset and the bytes of each hole.
    reply: With a key, what Pilot Source is to tell Alice.

  Parameters:
    Modulation: "bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"; the same at both ends. With
      a key, "auto" follows the SNR that Bob reports.
    Coding: As at the source. "auto" reads frames with and without a code.
    Reference payload: The payload that is sent, once or over and over, to count bit errors
      against.
    Eavesdropper: Whether lost frames are the wanted result. They are then counted, and not
      logged.
    Frame payload (bytes): The payload of a frame, 16 to 2048; the same at both ends.
    Samples per symbol: The same at both ends.
    Key file: From gr-hadtrx keygen, as at the source. Only Alice's frames are then taken, and
      they are put in order. Connect reply to a Pilot Source.

  Fixed while running, so a slider does not move them: Modulation; Coding; Reference payload;
  Eavesdropper; Frame payload (bytes); Samples per symbol; Key file.
file_format: 1
