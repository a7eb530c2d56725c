id: hadtrx_dm_receiver
label: DM Receiver
category: '[Hybrid Array]/Transmit'
flags: [python]

parameters:
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, '8psk', '16qam', '64qam']
  option_labels: [BPSK, QPSK, '8PSK', '16QAM', '64QAM']
- id: frame_bytes
  label: Frame payload (bytes)
  dtype: int
  default: '256'
  hide: part
- id: samples_per_symbol
  label: Samples per symbol
  dtype: int
  default: '4'
  hide: part
- id: reference
  label: Reference payload
  dtype: raw
  default: "b''"
  hide: part
- id: coding
  label: Coding
  dtype: string
  default: 'auto'
  options: ['auto', 'none', 'fec', 'wiretap']
  option_labels: ['Auto', 'None', 'FEC', 'Wiretap']
- id: eavesdropper
  label: Eavesdropper
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: stream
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

asserts:
- ${ 16 <= frame_bytes <= 2048 }
- ${ 3 <= samples_per_symbol <= 32 }

templates:
  imports: from gnuradio import hadtrx
  make: |-
    hadtrx.dm_receiver(
        modulation=${modulation},
        frame_bytes=${frame_bytes},
        samples_per_symbol=${samples_per_symbol},
        reference=${reference},
        coding=${coding},
        eavesdropper=${eavesdropper},
    )

documentation: |-
  Finds the frames of DM Source through timing, carrier and phase offsets. Bob and Eve use the
  same block.

  Input:
    in: one antenna.

  Output:
    bytes, pdus: the payload of the frames whose CRC holds.
    symbols: for a constellation sink, also when no frame is found.
    statistics: counts of frames, bytes and bit errors.

  Parameters:
    Frame payload (bytes): the same at both ends.
    Reference payload: the text or bytes that are sent, to count bit errors against.
    Coding: as at the source. Auto reads frames with and without a code.
    Eavesdropper: lost frames are the wanted result, so they are counted and not logged.

  Fixed while running, so a slider does not move them: Modulation; Frame payload (bytes); Samples
    per symbol; Reference payload; Coding; Eavesdropper.

file_format: 1
